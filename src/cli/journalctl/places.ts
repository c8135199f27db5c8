// Which logs journalctl's flags mean: a manager's, or journal files that are named or found below a folder.

import { existsSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { expandGlob } from '../../base/expand-glob.js';
import { isGlob } from '../../base/glob.js';
import { Root } from '../../base/root.js';
import type { Client } from '../../control/client.js';
import { stackFolders, userManagerFolder } from '../../control/location.js';
import { JOURNAL_BASES, journalFilesIn, namesIn, stemFor, stemOf } from '../../journal/files/header.js';
import { machineId } from '../../journal/machine.js';
import { journalFilesOf, type LogStore, systemJournalFolders } from '../../journal/store.js';
import { realDisk, thisSystem } from '../../load/disk.js';
import type { Arguments } from '../shared/arguments.js';
import { reportDamage as onDamage, storeFor, systemStore } from '../shared/log-sources.js';

export interface Place {
  /** Undefined where no manager has left any log. */
  readonly store: LogStore | undefined;
  /** Where new journal files may appear. */
  readonly folders: readonly string[];
  /** `files` are read as they are, whether a manager runs or not. `own` is a stack's or a user's manager. */
  readonly kind: 'files' | 'system' | 'own';
}

const BASES = Object.values(JOURNAL_BASES);
/** A machine's folder, with the namespace after a dot. */
const MACHINE_FOLDER = /^([\da-f]{32})(?:\.(.+))?$/;

/** The flags name the files of what may be another machine, whose current boot is not this one. */
export const isElsewhere = (flags: Arguments): boolean => ['directory', 'file', 'root'].some((flag) => flags.has(flag));

export const isAboutUser = (flags: Arguments): boolean =>
  flags.has('user') ? !flags.has('system') : flags.has('user-unit') && !flags.has('unit');

export function placeFor(flags: Arguments, client: Client): Place {
  if (isElsewhere(flags) || flags.has('namespace')) return journalFiles(flags);
  const here = stackFolders([process.cwd()]);
  const runtime = process.env.XDG_RUNTIME_DIR ?? `/run/user/${process.geteuid?.()}`;
  const store = isAboutUser(flags)
    ? storeFor(client, [...here, userManagerFolder(runtime)], false)
    : (storeFor(client, [], true) ?? storeFor(client, here, false));
  // A user whose manager has left no logs may still have entries in the system's journal.
  const choosesFiles = store ? store.isSystem && (flags.has('merge') || flags.has('system')) : isAboutUser(flags);
  const chosen = choosesFiles && journalFilesOf(systemStore()).length > 0 ? journalFiles(flags) : undefined;
  if (!store) return chosen ?? { store, folders: [], kind: 'own' };
  return {
    store: { ...store, journals: chosen?.store?.journals, onDamage },
    folders: chosen?.folders ?? systemJournalFolders(),
    kind: store.isSystem ? 'system' : 'own',
  };
}

function journalFiles(flags: Arguments): Place {
  const missing = [...flags.all('directory'), ...flags.all('root')].find(
    (folder) => !statSync(folder || '/', { throwIfNoEntry: false })?.isDirectory(),
  );
  if (missing !== undefined) throw new BootwaveError(`there is no folder ${missing}`);
  const named = flags.all('file').flatMap((word) => {
    const paths = isGlob(word) ? expandGlob(thisSystem(), resolve(word)) : [word].filter(existsSync);
    if (paths.length === 0) throw new BootwaveError(`there is no file ${word}`);
    return paths;
  });
  const folders = basesOf(flags).flatMap((base) => [base, ...foldersIn(base, flags)]);
  const stems = [
    ...(flags.has('system') ? [stemFor(undefined)] : []),
    ...(flags.has('user') ? [stemFor(process.getuid?.())] : []),
  ];
  const found = folders.flatMap(journalFilesIn).filter((path) => stems.length === 0 || stems.includes(stemOf(path)));
  return {
    store: { folders: [], journals: [...found, ...named], onDamage },
    folders: [...folders, ...named.map(dirname)],
    kind: 'files',
  };
}

function basesOf(flags: Arguments): string[] {
  if (!isElsewhere(flags)) return [...BASES, ...(flags.has('merge') ? [`${JOURNAL_BASES.persistent}/remote`] : [])];
  // A link on the way, such as /var/log to /data/log, means a place inside the root.
  const below = (root: string): string[] =>
    BASES.map((base) => join(root, new Root(realDisk(root)).resolve(base).path));
  return [...flags.all('directory'), ...flags.all('root').flatMap((root) => below(root || '/'))];
}

/** The folders of the machines and namespaces that are meant. */
function foldersIn(base: string, flags: Arguments): string[] {
  const wanted = flags.value('namespace') ?? '';
  // In /run there are only this machine's, whatever its id was when they were made.
  const isAnyMachine = isElsewhere(flags) || flags.has('merge') || base === JOURNAL_BASES.volatile;
  return namesIn(base).flatMap((name) => {
    const [, machine, namespace = ''] = MACHINE_FOLDER.exec(name) ?? [];
    const isWanted = wanted === '*' || namespace === wanted.replace(/^\+/, '') || (wanted[0] === '+' && !namespace);
    return machine && isWanted && (isAnyMachine || machine === machineId()) ? join(base, name) : [];
  });
}

export const namespaces = (flags: Arguments): string[] =>
  [
    ...new Set(basesOf(flags).flatMap((base) => namesIn(base).flatMap((name) => MACHINE_FOLDER.exec(name)?.[2] ?? []))),
  ].sort();
