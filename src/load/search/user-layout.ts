// Where a user's manager finds its units and keeps its files.

import { BootwaveError } from '../../base/errors.js';
import { Root } from '../../base/root.js';
import {
  type Directories,
  generatorFolders,
  homeDirectory,
  type Layout,
  type ManagedUser,
  userDirectories,
} from './layout.js';
import { caller, readOrEmpty } from './specifiers.js';
import { rulesOf } from './systemd-version.js';

/** What the XDG variables say. A running manager goes by its own; in an image they have their defaults. */
interface Bases {
  readonly directories: Directories;
  readonly data: string;
  readonly sharedConfig: readonly string[];
  readonly sharedData: readonly string[];
}

const SHARED_CONFIG = ['/etc/xdg'];
const SHARED_DATA = ['/usr/local/share', '/usr/share'];

/**
 * @param system This system, or an image.
 * @param name A name or an id from the system's /etc/passwd. Without it, the caller.
 */
export function userLayout(system: Layout, name?: string): Layout {
  if (system.kind === 'folders') throw new BootwaveError('--user and --units cannot be combined', 2);
  const isOwn = system.kind === 'system' && name === undefined;
  const user = isOwn ? ownAccount() : accountIn(new Root(system.disk), name);
  const { directories: xdg, data, sharedConfig, sharedData } = isOwn ? ownBases(user) : usualBases(user);
  const earlier = { State: xdg.Configuration, Logs: `${xdg.Configuration}/log` };
  const { userStateHasOwnFolder } = rulesOf(system.systemd);
  const directories = userStateHasOwnFolder ? xdg : { ...xdg, ...earlier };
  const generated = generatorFolders(directories.Runtime);
  const [config, runtime] = [`${directories.Configuration}/systemd`, `${directories.Runtime}/systemd`];
  const unitsIn = (bases: readonly string[]): string[] => bases.map((base) => `${base}/systemd/user`);
  const searchPath = [
    `${config}/user.control`,
    `${runtime}/user.control`,
    `${runtime}/transient`,
    generated.early,
    `${config}/user`,
    ...unitsIn([...sharedConfig, '/etc']),
    `${runtime}/user`,
    '/run/systemd/user',
    generated.normal,
    ...unitsIn([data, ...sharedData, '/usr/local/lib', '/usr/lib']),
    generated.late,
  ];
  return {
    ...system,
    kind: isOwn ? 'user' : 'image',
    user,
    searchPath: [...new Set(searchPath)],
    configFolder: `${config}/user`,
    directories,
    earlierDirectories: userStateHasOwnFolder ? earlier : undefined,
  };
}

const ownAccount = (): ManagedUser => ({
  ...caller(),
  uid: process.geteuid?.() ?? 0,
  gid: process.getegid?.() ?? 0,
  home: homeDirectory(),
});

function accountIn(root: Root, name: string | undefined): ManagedUser {
  const wanted = name ?? String(process.geteuid?.() ?? 0);
  const entry = readOrEmpty(root, '/etc/passwd')
    .split('\n')
    .map((line) => line.split(':'))
    .find((fields) => fields.length >= 7 && (fields[0] === wanted || fields[2] === wanted));
  if (!entry && name !== undefined) throw new BootwaveError(`there is no user ${name} in /etc/passwd`, 2);
  // An image need not know the caller. The plan is then that of a user with no units of their own.
  if (!entry) return { ...ownAccount(), home: wanted === '0' ? '/root' : '/nonexistent' };
  const [login = '', , uid, gid, , home, shell] = entry;
  return { name: login, uid: Number(uid), gid: Number(gid), home: home || '/', shell: shell?.trim() || '/bin/sh' };
}

const usualBases = ({ uid, home }: ManagedUser): Bases => ({
  directories: {
    Runtime: `/run/user/${uid}`,
    State: `${home}/.local/state`,
    Cache: `${home}/.cache`,
    Logs: `${home}/.local/state/log`,
    Configuration: `${home}/.config`,
  },
  data: `${home}/.local/share`,
  sharedConfig: SHARED_CONFIG,
  sharedData: SHARED_DATA,
});

function ownBases(user: ManagedUser): Bases {
  const usual = usualBases(user);
  const given = (variable: string): string[] | undefined => {
    const paths = process.env[variable]?.split(':').filter((path) => path.startsWith('/'));
    return paths?.length ? paths.map((path) => path.replace(/(?<=.)\/+$/, '')) : undefined;
  };
  return {
    directories: { ...userDirectories(), Runtime: given('XDG_RUNTIME_DIR')?.[0] ?? usual.directories.Runtime },
    data: given('XDG_DATA_HOME')?.[0] ?? usual.data,
    sharedConfig: given('XDG_CONFIG_DIRS') ?? SHARED_CONFIG,
    sharedData: given('XDG_DATA_DIRS') ?? SHARED_DATA,
  };
}
