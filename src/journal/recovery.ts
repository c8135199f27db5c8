/*
 * Lines are written before the commit that says so. A manager that takes over thus gets some of them a second time, with the
 * times that they had before, and must leave out those that are stored already.
 */

import { newStamp } from './clock.js';
import { valueIn } from './entry.js';
import { EVERYTHING, isEntry, type Search } from './source.js';
import { closeAll, type LogStore, openReaders, type Reader } from './store.js';
import { TextReader } from './text/reader.js';
import type { NewRecord } from './text/records.js';

const NEWLINE = 10;

const between = (first: number, last: number): Search => ({
  ...EVERYTHING,
  isBackward: true,
  isTooEarly: ({ time }) => time < first,
  isTooLate: ({ time }) => time > last,
});

export class Recovery {
  /** Every line of this manager's own is later. */
  private readonly began = newStamp().time;

  /** What a text log lacks of these records, which are in the order of their times. */
  missingFrom<T extends NewRecord>(path: string, records: readonly T[]): readonly T[] {
    const stored = this.countsIn(() => [new TextReader(path, false)], records[0]?.time);
    if (stored.size === 0) return records;
    return records.flatMap((record) => {
      const { time, body, isJoined } = record;
      let start = 0;
      for (let count = stored.get(time) ?? 0; count > 0 && start < body.length; count--)
        start = isJoined ? body.length : body.indexOf(NEWLINE, start) + 1;
      return start < body.length ? { ...record, body: body.subarray(start) } : [];
    });
  }

  /** How many entries the journal's files have for each time from `since` on. */
  countsInJournal(since: number | undefined): Map<number, number> {
    return this.countsIn(() => openReaders({ folders: [], isSystem: true }, [], true), since);
  }

  /** What a run of a unit has logged, as far as the logs still have it. */
  outputOf(store: LogStore, unit: string, invocationId: string | undefined): Buffer {
    const lines: string[] = [];
    this.search(
      () => openReaders(store, [unit], false),
      between(0, this.began),
      (step) => {
        const run = valueIn(step, '_SYSTEMD_INVOCATION_ID');
        if (run === invocationId) lines.push(`${valueIn(step, 'MESSAGE')}\n`);
        return run === undefined || run === invocationId;
      },
    );
    return Buffer.from(lines.reverse().join(''), 'latin1');
  }

  private countsIn(open: () => Reader[], since = this.began): Map<number, number> {
    const counts = new Map<number, number>();
    if (since < this.began)
      this.search(open, between(since, this.began), (_, time) => counts.set(time, (counts.get(time) ?? 0) + 1));
    return counts;
  }

  /** `take` says whether it wants more of the same file. */
  private search(
    open: () => Reader[],
    search: Search,
    take: (fields: readonly string[], time: number) => unknown,
  ): void {
    let readers: Reader[] = [];
    try {
      readers = open();
      for (const reader of readers)
        for (const step of reader.search(search)) if (isEntry(step) && !take(step.fields, step.time)) break;
    } catch {
      // What cannot be read counts as missing. A line that is there twice is better than one that is lost.
    } finally {
      closeAll(readers);
    }
  }
}
