// Where a system keeps its units and its folders.

import { statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { delimiter, parse, posix, resolve, sep } from 'node:path';
import type { Disk } from '../../base/disk.js';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { Root } from '../../base/root.js';
import { realDisk } from '../disk.js';
import type { Project } from '../project/project.js';
import { checkIsRoot, type Given } from './no-root.js';
import { findSystemdVersion, NO_EVIDENCE, rulesOf, type SystemdVersion } from './systemd-version.js';

/** With neither field, this system. */
export interface Source {
  /** The folder of a whole system. */
  readonly root?: string;
  /** Folders of unit files, the first of which wins. */
  readonly units?: readonly string[];
}

export interface Directories {
  readonly Runtime: string;
  readonly State: string;
  readonly Cache: string;
  readonly Logs: string;
  readonly Configuration: string;
}

export interface ManagedUser {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly home: string;
  readonly shell: string;
}

export interface Layout {
  /** `user` is the caller's own manager on this system. The units of any other user are read as an image's are. */
  readonly kind: 'system' | 'user' | 'image' | 'folders';
  /** Set where the units are a user's. */
  readonly user?: ManagedUser;
  readonly disk: Disk;
  /** The first wins. */
  readonly searchPath: readonly string[];
  /** Where enabling and masking make their links. */
  readonly configFolder: string;
  /** Set where the folders are a project's. */
  readonly project?: Project;
  /** Where the units of folders look for programs first. */
  readonly callerPath?: readonly string[];
  readonly directories: Directories;
  /** Where an older version of systemd kept a user's state and logs. */
  readonly earlierDirectories?: Partial<Directories>;
  /** The version whose behaviour is followed. */
  readonly systemd: SystemdVersion;
  /** The generators' folders hold what a real boot's generators made. */
  readonly hasSavedOutput?: boolean;
  /** The consoles that an image gets a getty on, in place of those on its kernel command line. */
  readonly consoles?: readonly string[];
}

/** Where the generators of a manager write, given its runtime folder. */
export const generatorFolders = (runtime: string): Readonly<Record<'normal' | 'early' | 'late', string>> => ({
  normal: `${runtime}/systemd/generator`,
  early: `${runtime}/systemd/generator.early`,
  late: `${runtime}/systemd/generator.late`,
});

export const GENERATOR_FOLDERS = generatorFolders('/run');

export const RUNTIME_UNIT_FOLDER = '/run/systemd/system';

/** Where `--runtime` changes go. */
export const runtimeUnitFolder = ({ user, directories, configFolder }: Layout): string =>
  user ? `${directories.Runtime}/systemd/user` : configFolder.replace(/^\/etc\//, '/run/');

const SYSTEM_SEARCH_PATH = [
  '/etc/systemd/system.control',
  '/run/systemd/system.control',
  '/run/systemd/transient',
  GENERATOR_FOLDERS.early,
  '/etc/systemd/system',
  '/etc/systemd/system.attached',
  RUNTIME_UNIT_FOLDER,
  '/run/systemd/system.attached',
  GENERATOR_FOLDERS.normal,
  '/usr/local/lib/systemd/system',
  '/lib/systemd/system',
  '/usr/lib/systemd/system',
  GENERATOR_FOLDERS.late,
];

const SYSTEM_DIRECTORIES: Directories = {
  Runtime: '/run',
  State: '/var/lib',
  Cache: '/var/cache',
  Logs: '/var/log',
  Configuration: '/etc',
};

export function systemLayout(disk: Disk, kind: 'system' | 'image'): Layout {
  const root = new Root(disk);
  const systemd = findSystemdVersion(root);
  // Of two spellings of one folder, the first is the one that messages and new links use.
  const dropsLib = rulesOf(systemd).needsMergedUsr && /^\/?usr\/lib\/?$/.test(root.readLink('/lib') ?? '');
  return {
    kind,
    disk,
    searchPath: dropsLib ? SYSTEM_SEARCH_PATH.filter((folder) => !folder.startsWith('/lib/')) : SYSTEM_SEARCH_PATH,
    configFolder: '/etc/systemd/system',
    directories: SYSTEM_DIRECTORIES,
    systemd,
  };
}

/** The units that a system offers to all its users. */
export const userUnitLayout = (layout: Layout): Layout => ({
  ...layout,
  searchPath: ['/etc', '/run', '/usr/local/lib', '/usr/lib'].map((base) => `${base}/systemd/user`),
  configFolder: '/etc/systemd/user',
});

/** The layout of what `--root` names. It throws where that is not a system's root. */
export function rootLayout(disk: Disk, given: Given): Layout {
  checkIsRoot(new Root(disk), given);
  return systemLayout(disk, 'image');
}

export function layoutOf({ root, units = [] }: Source, project?: Project, mayBeBlank = false): Layout {
  if (root !== undefined && units.length > 0)
    throw new BootwaveError('--root and --units cannot be combined; give one', 2);
  if (root !== undefined)
    return rootLayout(realDisk(checkedFolder('--root', root)), { name: root, isFolder: true, mayBeBlank });
  const folders = units.map((folder) => checkedFolder('--units', folder));
  if (folders[0] === undefined) return systemLayout(realDisk('/'), 'system');
  return {
    kind: 'folders',
    disk: realDisk(parse(folders[0]).root),
    searchPath: folders.map(pathOnDisk),
    configFolder: pathOnDisk(folders[0]),
    callerPath: process.env.PATH?.split(delimiter),
    directories: userDirectories(),
    project,
    systemd: NO_EVIDENCE,
  };
}

/** An absolute path as a Disk takes it: with forward slashes, and no drive letter. */
export const pathOnDisk = (path: string): string => `/${path.slice(parse(path).root.length).split(sep).join('/')}`;

function checkedFolder(flag: string, folder: string): string {
  let fault: string | undefined;
  try {
    if (!statSync(folder).isDirectory()) fault = 'it is not a folder';
  } catch (error) {
    fault = causeOf(error);
  }
  if (fault) throw new BootwaveError(`${flag} ${folder}: ${fault}`, 2);
  return resolve(folder);
}

/** Where a user manager puts things. */
export function userDirectories(): Directories {
  const chosen = (variable: string): string | undefined => {
    const path = process.env[variable];
    return path?.startsWith('/') ? posix.normalize(path).replace(/(?<=.)\/$/, '') : undefined;
  };
  const home = (variable: string, below: string): string =>
    chosen(variable) ?? posix.join(pathOnDisk(homeDirectory()), below);
  const State = home('XDG_STATE_HOME', '.local/state');
  return {
    Runtime: chosen('XDG_RUNTIME_DIR') ?? fallbackRuntimeDirectory(),
    State,
    Cache: home('XDG_CACHE_HOME', '.cache'),
    Logs: `${State}/log`,
    Configuration: home('XDG_CONFIG_HOME', '.config'),
  };
}

export const fallbackRuntimeDirectory = (): string =>
  `${pathOnDisk(resolve(tmpdir()))}/bootwave-${process.getuid?.() ?? 0}`;

/** A container may run as a user who has no entry in /etc/passwd. */
export function homeDirectory(): string {
  try {
    return resolve(homedir() || '/');
  } catch {
    return '/';
  }
}
