// Where a manager's logs are, and which of those files a read needs.

import { existsSync } from 'node:fs';
import { BootwaveError, causeOf, errorCode } from '../base/errors.js';
import { isGlob } from '../base/glob.js';
import { thisSystem } from '../load/disk.js';
import { readJournalConfig } from './config.js';
import { JOURNAL_BASES, journalFilesIn, journalFoldersIn, namesIn } from './files/header.js';
import { FileReader } from './files/reader.js';
import { loadZstd } from './files/zstd.js';
import { machineId } from './machine.js';
import type { Search, Source } from './source.js';
import { TextReader } from './text/reader.js';
import { fileNameOf, TRANSIENT_FILE } from './text/records.js';

export interface LogStore {
  /** With the units' text logs. */
  readonly folders: readonly string[];
  /** The text log of the manager's lines about each unit. */
  readonly events?: string;
  /** This machine's journal files belong to it. */
  readonly isSystem?: boolean;
  /** The journal files to read, in place of this machine's. */
  readonly journals?: readonly string[];
  /** Hears of each file that can be read only in part. */
  readonly onDamage?: (message: string) => void;
}

export interface Reader {
  search(search: Search): Source;
  close(): void;
}

/** The folders in which systemd's readers look for this machine's files. */
export function systemJournalFolders(): string[] {
  const id = machineId();
  const { persistent, volatile } = JOURNAL_BASES;
  return [persistent, ...(id ? [`${persistent}/${id}`] : []), ...journalFoldersIn(volatile)];
}

export const journalFilesOf = ({ isSystem, journals }: LogStore): readonly string[] =>
  journals ?? (isSystem ? systemJournalFolders().flatMap(journalFilesIn) : []);

/**
 * Loads what reading the journal's files needs, and says whether they stand for all that the manager has logged, so
 * that the text logs would only repeat them.
 */
export async function prepareJournal(store: LogStore): Promise<boolean> {
  const readers = openJournals({ ...store, onDamage: undefined });
  closeAll(readers);
  if (readers.some(({ header }) => header.usesZstd)) await loadZstd();
  return isCoveredBy(readers, store);
}

const isCoveredBy = (journals: readonly FileReader[], { isSystem }: LogStore): boolean =>
  journals.some(({ header }) => header.isOwn) ||
  (isSystem === true && readJournalConfig(thisSystem(), () => {}).Storage === 'none');

/**
 * Opens every file at once, so that the read sees the logs as they are at this moment.
 * @param isWhole Reads the journal and the manager's lines, and not only the units' own logs.
 */
export function openReaders(store: LogStore, units: readonly string[], isWhole: boolean): Reader[] {
  const journals = isWhole ? openJournals(store) : [];
  const onlyVersion1 = isWhole && isCoveredBy(journals, store);
  const readers: Reader[] = [...journals];
  const paths = store.folders.flatMap((folder) => logsIn(folder, units));
  if (isWhole && store.events) paths.push(store.events);
  for (const path of paths) {
    try {
      readers.push(new TextReader(path, onlyVersion1 && path !== store.events, store.onDamage));
    } catch (error) {
      // A member of the group adm may read the journal, but not the text logs.
      if (onlyVersion1 && errorCode(error) === 'EACCES') continue;
      closeAll(readers);
      throw error instanceof BootwaveError ? error : new BootwaveError(`${path} cannot be read: ${causeOf(error)}`);
    }
  }
  return readers;
}

export function closeAll(readers: readonly Reader[]): void {
  for (const reader of readers) reader.close();
}

function logsIn(folder: string, units: readonly string[]): string[] {
  if (!existsSync(folder)) return [];
  const names =
    units.length > 0 && !units.some((unit) => isGlob(unit) || unit.endsWith('.slice'))
      ? [...units.map(fileNameOf), TRANSIENT_FILE]
      : // Just after a rotation a log has only older files.
        namesIn(folder).flatMap((name) => /^.+\.log(?=(\.1)?$)/.exec(name)?.[0] ?? []);
  return Array.from(new Set(names), (name) => `${folder}/${name}`);
}

function openJournals(store: LogStore): FileReader[] {
  for (let tries = 1; ; tries++) {
    const paths = journalFilesOf(store);
    const faults = new Set<string>();
    const readers = paths.flatMap((path) => openJournal(path, store, faults) ?? []);
    // A rotation between the listing and the opening would hide a whole file.
    if (tries === 3 || paths.join() === journalFilesOf(store).join()) {
      for (const fault of faults) store.onDamage?.(fault);
      return readers;
    }
    closeAll(readers);
  }
}

const NOT_ALL = "only your own entries are shown; the groups systemd-journal, adm and wheel may read the system's too";

function openJournal(path: string, { onDamage }: LogStore, faults: Set<string>): FileReader | undefined {
  let isReported = false;
  try {
    return new FileReader(path, (error) => {
      if (!isReported) onDamage?.(`${path} is read only in part: ${causeOf(error)}`);
      isReported = true;
    });
  } catch (error) {
    faults.add(errorCode(error) === 'EACCES' ? NOT_ALL : `${path} is left out: ${causeOf(error)}`);
    return undefined;
  }
}
