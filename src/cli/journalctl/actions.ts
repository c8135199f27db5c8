// What journalctl does besides showing entries.

import { existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { nameOf } from '../../journal/entry.js';
import { isActiveFile, JOURNAL_BASES, ownFilesIn } from '../../journal/files/header.js';
import { totalBytes, vacuum } from '../../journal/files/space.js';
import { CONTROL_SOCKET, callJournal, type JournalMethod } from '../../journal/intake/control.js';
import { journalFilesOf, type LogStore } from '../../journal/store.js';
import { safe } from '../../report/terminal.js';
import { byteSize, integer, timeSpan } from '../../unit/directives/values.js';
import { isFieldName } from '../../unit/log-levels.js';
import type { VersionRules } from '../../unit/version-rules.js';
import type { Arguments } from '../shared/arguments.js';
import { writeLines } from '../shared/write.js';
import type { EntrySource } from './entries.js';
import { countOf } from './query.js';
import { sizeWords } from './values.js';

const METHODS: Readonly<Record<string, JournalMethod>> = {
  sync: 'Synchronize',
  flush: 'FlushToVar',
  rotate: 'Rotate',
  'relinquish-var': 'RelinquishVar',
};

/** systemd's readers cut a field there too. */
const LONGEST_LISTED = 64 * 1024;

const VACUUM_FLAGS = ['vacuum-size', 'vacuum-files', 'vacuum-time'];

export const FILE_ACTIONS = [...Object.keys(METHODS), ...VACUUM_FLAGS, 'disk-usage', 'smart-relinquish-var'];

/** @param store Undefined where no manager has left any log. */
export async function actOnFiles(
  flags: Arguments,
  rules: VersionRules,
  store: LogStore = { folders: [] },
): Promise<void> {
  for (const [flag, method] of Object.entries(METHODS)) {
    if (!flags.has(flag) && !(flag === 'relinquish-var' && flags.has('smart-relinquish-var') && isVarApart())) continue;
    if (store.isSystem && existsSync(CONTROL_SOCKET)) await callJournal(method);
    // A text log has each line as soon as the manager has read it, so these two have nothing to wait for.
    else if (flag !== 'sync' && flag !== 'flush')
      throw new BootwaveError(`--${flag} needs the manager of a system, and none is running`);
  }
  const files = journalFilesOf(store);
  if (VACUUM_FLAGS.some((flag) => flags.has(flag)))
    for (const folder of new Set(files.map(dirname))) vacuumIn(folder, flags, rules);
  if (flags.has('disk-usage')) {
    const bytes = files.reduce((sum, path) => sum + 512 * (statSync(path, { throwIfNoEntry: false })?.blocks ?? 0), 0);
    writeLines(1, [`Archived and active journals take up ${sizeWords(bytes, rules)} in the file system.`]);
  }
}

/** Whether the persistent journal is on another file system than the root, which a shutdown would have to unmount. */
function isVarApart(): boolean {
  const device = statSync(JOURNAL_BASES.persistent, { throwIfNoEntry: false })?.dev;
  return device !== undefined && device !== statSync('/').dev;
}

/** The file that is being written stays and counts against the limits, and systemd's own files are left alone. */
function vacuumIn(folder: string, flags: Arguments, rules: VersionRules): void {
  const limit = (flag: string, parse: (text: string) => number): number =>
    (flags.has(flag) && parse(flags.value(flag) ?? '')) || Number.POSITIVE_INFINITY;
  const files = ownFilesIn(folder);
  const active = files.filter(isActiveFile);
  const removed = vacuum(
    files.filter((file) => !isActiveFile(file)),
    {
      bytes: limit('vacuum-size', byteSize) - totalBytes(active),
      files: limit('vacuum-files', integer()) - active.length,
      age: limit('vacuum-time', timeSpan),
    },
  );
  if (!flags.has('quiet'))
    writeLines(2, [
      ...removed.map(({ path, bytes }) => `Deleted archived journal ${path} (${sizeWords(bytes, rules)}).`),
      `Vacuuming done, freed ${sizeWords(totalBytes(removed), rules)} of archived journals from ${folder}.`,
    ]);
}

/** `-F` and `-N`: the values that a field has, the newest first, or the names of all fields. No filter applies to them. */
export async function listFields(source: EntrySource, flags: Arguments): Promise<void> {
  const wanted = flags.value('field');
  if (wanted !== undefined && !isFieldName(wanted))
    throw new BootwaveError(`${quote(wanted)} is not the name of a field`);
  const seen = new Set<string>();
  for await (const entries of source({ lines: Number.POSITIVE_INFINITY, oldest: true, all: true, detail: 'full' })) {
    for (const field of entries.flatMap(({ fields }) => fields)) {
      const name = nameOf(field);
      if (wanted === undefined) seen.add(name);
      // Through a buffer, as a slice would keep the whole of a long field in memory.
      else if (name === wanted)
        seen.add(Buffer.from(field.slice(name.length + 1, LONGEST_LISTED), 'latin1').toString());
    }
  }
  for (const word of [...seen].reverse().slice(0, countOf(flags)?.lines)) writeLines(1, [safe(word)]);
}
