// RuntimeDirectory=, StateDirectory= and their like.

import { existsSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { hasCapability, managerUid } from '../../../linux/proc.js';
import { chownBelow, ensureFolder, isWithin, makeLink } from '../../../linux/safe-files.js';
import { failedStep } from '../../../linux/set-up-failure.js';
import { AT_FDCWD } from '../../../linux/syscall.js';
import { DIRECTORY_KINDS, type ExecSettings } from '../../../unit/directives/exec.js';
import type { ManagedDirectory } from '../../../unit/directives/exec-values.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import type { Script, StepArgument } from '../processes/keeper-protocol.js';
import type { Chore } from './chores.js';
import { doChore } from './chores.js';
import type { Identity } from './identity.js';
import { makePrivate, makePublic, ownedFoldersIn } from './private-folders.js';
import type { Run } from './run.js';

type Kind = (typeof DIRECTORY_KINDS)[number];

const variableOf = (kind: Kind) => `${kind.toUpperCase() as Uppercase<Kind>}_DIRECTORY` as const;

export const hasDirectories = (exec: ExecSettings): boolean =>
  exec.RuntimeDirectory.length +
    exec.StateDirectory.length +
    exec.CacheDirectory.length +
    exec.LogsDirectory.length +
    exec.ConfigurationDirectory.length >
  0;

const managedPaths = (exec: ExecSettings, { setting }: Run, kind: Kind): string[] => [
  ...new Set(exec[`${kind}Directory`].map(({ path }) => `${setting.directories[kind]}/${path}`)),
];

export function directoryVariables(exec: ExecSettings, run: Run): [string, string][] {
  return DIRECTORY_KINDS.flatMap((kind) =>
    exec[`${kind}Directory`].length > 0 ? [[variableOf(kind), managedPaths(exec, run, kind).join(':')]] : [],
  );
}

export interface MadeDirectory {
  readonly kind: Kind;
  /** Where it really is. */
  readonly path: string;
  readonly readOnly: boolean;
  /** The folder such as /var/lib/private that holds it, if one does. */
  readonly privateFolder: string | undefined;
  /** Its other names. */
  readonly links: readonly { readonly path: string; readonly target: string }[];
}

/** The mode of a private folder for units that have no mount namespace in which to get past it. */
const PASSABLE = 0o711;
const OWNER_ONLY = 0o7700;

export async function makeDirectories(exec: ExecSettings, { uid, gid }: Identity, run: Run): Promise<MadeDirectory[]> {
  const { isSystem, directories, earlierDirectories } = run.setting;
  const made: MadeDirectory[] = [];
  for (const kind of DIRECTORY_KINDS) {
    const [base, earlierBase] = [directories[kind], earlierDirectories?.[kind]];
    const mayBePrivate = isSystem && managerUid() === 0 && kind !== 'Configuration';
    const outlivesUser =
      mayBePrivate && exec.DynamicUser && (kind !== 'Runtime' || exec.RuntimeDirectoryPreserve !== 'no');
    const { TemporaryFileSystem, RootDirectory, [`${kind}DirectoryMode` as const]: mode } = exec;
    const common = {
      kind,
      base,
      earlierBase,
      mayBePrivate,
      outlivesUser,
      mode,
      uid,
      gid,
      TemporaryFileSystem,
      RootDirectory,
    };
    // A folder goes before those inside it, which move with it.
    for (const entry of exec[`${kind}Directory`].toSorted((a, b) => a.path.length - b.path.length)) {
      const failed = failedStep(EXIT_CODE[variableOf(kind)], `cannot set up ${base}/${entry.path}`);
      const folder = await doChore(MAKING_DIRECTORY, { ...common, entry }).catch(failed);
      const { runtimeDirectories = [] } = run.state;
      if (kind === 'Runtime')
        run.state.runtimeDirectories = [
          ...new Set([...runtimeDirectories, ...[folder, ...folder.links].map(({ path }) => path)]),
        ];
      made.push(folder);
    }
  }
  return made;
}

interface DirectoryOrder
  extends Pick<Identity, 'uid' | 'gid'>,
    Pick<ExecSettings, 'TemporaryFileSystem' | 'RootDirectory'> {
  readonly kind: Kind;
  readonly entry: ManagedDirectory;
  readonly base: string;
  readonly earlierBase: string | undefined;
  readonly mode: number;
  readonly mayBePrivate: boolean;
  readonly outlivesUser: boolean;
}

/** Moving a folder, or giving all in it a new owner, takes as long as the folder is large. */
export const MAKING_DIRECTORY: Chore<DirectoryOrder, MadeDirectory> = { name: 'directory', work: makeDirectory };

function makeDirectory(order: DirectoryOrder): MadeDirectory {
  const { kind, base, earlierBase, mayBePrivate, outlivesUser, uid, gid } = order;
  const { path: name, link, readOnly } = order.entry;
  const privateFolder = outlivesUser && makePrivate(base, name) ? `${base}/private` : undefined;
  if (mayBePrivate && !outlivesUser) makePublic(base, name);
  const path = `${privateFolder ?? base}/${name}`;
  const isHidden = privateFolder && hasCapability('SYS_ADMIN') && (statSync(privateFolder).mode & 0o011) === 0;
  const mode = order.mode & (outlivesUser && !isHidden ? OWNER_ONLY : 0o7777);

  const linkTo = (target: string, from: string) => ({
    path: `${base}/${from}`,
    target: posix.relative(posix.dirname(`${base}/${from}`), target),
  });
  const links = [...(privateFolder ? [linkTo(path, name)] : []), ...(link ? [linkTo(`${base}/${name}`, link)] : [])];
  // After an upgrade of systemd the files stay where they were, and the new name leads to them.
  if (earlierBase && existsSync(`${earlierBase}/${name}`))
    makeLink(path, linkTo(`${earlierBase}/${name}`, name).target);
  const isNew = ensureFolder(posix.dirname(path)).use(
    (parent) => parent.child(posix.basename(path))?.use(() => false) ?? true,
  );
  ensureFolder(path, mode).use((folder) => {
    // Configuration is the administrator's, so one that exists is left as it is.
    if (kind === 'Configuration' && !isNew) return;
    if ((folder.stats.mode & 0o7777) !== mode) folder.chmod(mode);
    if ((uid ?? folder.stats.uid) === folder.stats.uid && (gid ?? folder.stats.gid) === folder.stats.gid) return;
    chownBelow(folder, uid ?? -1, gid ?? -1);
    folder.chown(uid ?? -1, gid ?? -1);
  });
  for (const each of links) if (!isCovered(each.path, order)) makeLink(each.path, each.target);
  return { kind, path, readOnly, privateFolder, links };
}

/** Whether the unit sees another file system than the manager there. A link at such a path is the unit's alone. */
const isCovered = (
  path: string,
  { TemporaryFileSystem, RootDirectory }: Pick<ExecSettings, 'TemporaryFileSystem' | 'RootDirectory'>,
): boolean => RootDirectory !== undefined || TemporaryFileSystem.some((mount) => isWithin(path, mount.path));

/**
 * What lets a command reach its folders without a mount namespace. The private folder has to let it pass, so each folder in
 * there is first closed to all but its owner.
 *
 * @param isolated The step whose success gives the command its own mounts, if there is one.
 */
export function addDirectoryFallbacks(
  exec: ExecSettings,
  directories: readonly MadeDirectory[],
  isolated: number | undefined,
  script: Script,
): void {
  const add = (syscall: string, ...args: StepArgument[]): number =>
    script.add(undefined, syscall, args, { unless: isolated });
  for (const folder of new Set(directories.flatMap(({ privateFolder }) => privateFolder ?? []))) {
    for (const [path, { mode }] of ownedFoldersIn(folder))
      if (mode & 0o077) add('fchmodat', AT_FDCWD, path, mode & OWNER_ONLY);
    add('fchmodat', AT_FDCWD, folder, PASSABLE);
  }
  for (const { path, target } of directories.flatMap(({ links }) => links)) {
    if (!isCovered(path, exec) || exec.RootDirectory !== undefined) continue;
    if (isolated === undefined) makeLink(path, target);
    else add('symlinkat', target, AT_FDCWD, path);
  }
}
