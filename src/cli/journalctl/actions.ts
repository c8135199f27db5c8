// What journalctl does besides showing entries.
import { existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { isActiveFile, ownFilesIn } from '../../journal/files/header.js';
import { totalBytes, vacuum } from '../../journal/files/space.js';
import { CONTROL_SOCKET, callJournal, type JournalMethod } from '../../journal/intake/control.js';
import { bootsIn, finish, type LogQuery } from '../../journal/read.js';
import { journalFilesOf, type LogStore } from '../../journal/store.js';
import { safe, toJson } from '../../report/terminal.js';
import { timestamp } from '../../report/times.js';
import { byteSize, integer, timeSpan } from '../../unit/directives/values.js';
import type { Arguments } from '../shared/arguments.js';
import type { LogSource } from '../shared/log-sources.js';
import { writeAll, writeLines } from '../shared/write.js';
import { asText, sizeWords } from './formats.js';

const METHODS: Readonly<Record<string, JournalMethod>> = {
  sync: 'Synchronize',
  flush: 'FlushToVar',
  rotate: 'Rotate',
  'relinquish-var': 'RelinquishVar',
};

const VACUUM_FLAGS = ['vacuum-size', 'vacuum-files', 'vacuum-time'];

export const FILE_ACTIONS = [...Object.keys(METHODS), ...VACUUM_FLAGS, 'disk-usage', 'list-boots'];

/** @param store Undefined where no manager has left any log. */
export async function actOnFiles(flags: Arguments, store: LogStore = { folders: [] }): Promise<void> {
  for (const [flag, method] of Object.entries(METHODS)) {
    if (!flags.has(flag)) continue;
    if (store.isSystem && existsSync(CONTROL_SOCKET)) await callJournal(method);
    // A text log has each line as soon as the manager has read it, so these two have nothing to wait for.
    else if (flag !== 'sync' && flag !== 'flush')
      throw new BootwaveError(`--${flag} needs the manager of a system, and none is running`);
  }
  const files = journalFilesOf(store);
  if (VACUUM_FLAGS.some((flag) => flags.has(flag)))
    for (const folder of new Set(files.map(dirname))) vacuumIn(folder, flags);
  if (flags.has('disk-usage')) {
    const bytes = files.reduce((sum, path) => sum + 512 * (statSync(path, { throwIfNoEntry: false })?.blocks ?? 0), 0);
    writeLines(1, [`Archived and active journals take up ${sizeWords(bytes)} in the file system.`]);
  }
  if (flags.has('list-boots')) listBoots(store, flags);
}

/** The file that is being written stays and counts against the limits, and systemd's own files are left alone. */
function vacuumIn(folder: string, flags: Arguments): void {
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
      ...removed.map(({ path, bytes }) => `Deleted archived journal ${path} (${sizeWords(bytes)}).`),
      `Vacuuming done, freed ${sizeWords(totalBytes(removed))} of archived journals from ${folder}.`,
    ]);
}

function listBoots(store: LogStore, flags: Arguments): void {
  const boots = finish(bootsIn(store, true)).map(({ id, first, last }, index, all) => ({
    index: index + 1 - all.length,
    boot_id: id,
    first_entry: first,
    last_entry: last,
  }));
  if (flags.has('reverse')) boots.reverse();
  if (flags.value('output')?.startsWith('json')) {
    writeAll(1, toJson(boots, 0));
    return;
  }
  const rows = boots.map((boot) => [
    String(boot.index),
    boot.boot_id,
    timestamp(boot.first_entry / 1000),
    timestamp(boot.last_entry / 1000),
  ]);
  const width = rows[0]?.[2]?.length ?? 0;
  writeLines(
    1,
    [...(flags.has('quiet') ? [] : [['IDX', 'BOOT ID', 'FIRST ENTRY', 'LAST ENTRY']]), ...rows].map(
      ([index = '', id = '', first = '', last]) =>
        `${index.padStart(3)} ${id.padEnd(32)} ${first.padEnd(width)} ${last}`,
    ),
  );
}

/** The values that a field has, or with none named the names of all fields. */
export async function listFields(source: LogSource, query: LogQuery, field: string | undefined): Promise<void> {
  const seen = new Set<string>();
  for await (const entries of source({ ...query, lines: Number.POSITIVE_INFINITY })) {
    for (const { fields = {} } of entries) {
      const names = Object.keys(fields).filter((name) => !name.startsWith('__'));
      for (const word of field === undefined ? names : names.includes(field) ? (fields[field] ?? []) : [])
        seen.add(asText(word));
    }
  }
  writeLines(1, Array.from(seen, safe));
}
