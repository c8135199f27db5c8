// Reads a manager's logs, for the commands, the REST API and the library alike.

import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import { cursorOf, type Entry, textOf, valueIn } from './entry.js';
import { type LogFilter, searchFor, type UserUnits } from './filter.js';
import { type Detail, type LogEntry, toLogEntry } from './format.js';
import { bootId } from './machine.js';
import { patternOf } from './pattern.js';
import { inOrder, isEntry } from './source.js';
import { closeAll, type LogStore, openReaders } from './store.js';

export interface LogQuery extends LogFilter {
  /** How many entries at most: the newest ones, unless `oldest` is set. */
  readonly lines: number;
  readonly oldest?: boolean;
  readonly detail?: Detail;
  readonly userUnits?: UserUnits;
}

/** A boot, or one invocation of a unit. */
export interface Run {
  readonly id: string;
  /** The times of its first and last entries, in microseconds. */
  readonly first: number;
  readonly last: number;
}

/** Runs the part of a read that a slow pattern can hold up. */
export type Guard = (work: () => void) => void;

/** A read gives a batch, which may be empty, after this many steps, so that a manager can do other work in between. */
const STEPS_IN_A_BATCH = 512;
/** A batch also ends once its entries take this much memory. */
const BYTES_IN_A_BATCH = 4 * 2 ** 20;

/** The oldest first. */
export function readLog(from: LogStore | string | undefined, query: LogQuery): LogEntry[] {
  const store = typeof from === 'object' ? from : { folders: from === undefined ? [] : [from] };
  const entries = [...scan(store, query)].flat().map((entry) => toLogEntry(entry, query.detail));
  return query.oldest ? entries : entries.reverse();
}

/** Gives the entries from the newest on, or from the oldest. It costs what it reads, however large the logs are. */
export function* scan(store: LogStore, query: LogQuery, guard?: Guard): Generator<Entry[], void> {
  const pattern = patternOf(query);
  const boot = yield* resolveBoot(store, query);
  const search = searchFor({ ...query, boot }, !query.oldest);
  let left = query.lines;
  if (left === 0) return;
  const readers = openReaders(store, query.units ?? [], query.all === true);
  try {
    const steps = inOrder(
      readers.map((reader) => reader.search(search)),
      search.isBackward,
    );
    for (let isDone = false; !isDone && left > 0; ) {
      const batch: Entry[] = [];
      let bytes = 0;
      for (let count = 0; count < STEPS_IN_A_BATCH && !isDone && (pattern || batch.length < left); count++) {
        const step = steps.next();
        if (step.done) isDone = true;
        else if (isEntry(step.value)) {
          batch.push(step.value);
          for (const field of step.value.fields) bytes += field.length + 8;
          if (bytes > BYTES_IN_A_BATCH) break;
        }
      }
      const found = matching(batch, pattern, guard).slice(0, left);
      left -= found.length;
      yield found;
    }
  } finally {
    closeAll(readers);
  }
}

export function matching(entries: Entry[], pattern: RegExp | undefined, guard: Guard = (work) => work()): Entry[] {
  if (!pattern || entries.length === 0) return entries;
  let found: Entry[] = [];
  guard(() => {
    found = entries.filter(({ fields }) => {
      const message = valueIn(fields, 'MESSAGE');
      return message !== undefined && pattern.test(textOf(message));
    });
  });
  return found;
}

/** Runs a read to its end, for a caller that has nothing else to do meanwhile. */
export function finish<T>(steps: Generator<Entry[], T>): T {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** The oldest first. What it yields on the way is always empty. */
export function* bootsIn(store: LogStore, all: boolean | undefined): Generator<Entry[], Run[]> {
  const boots = new Map<string, Run>();
  for (let before: string | undefined; ; ) {
    const last = yield* firstOf(store, { all, before, lines: 1 });
    const id = last && valueIn(last.fields, '_BOOT_ID');
    if (!last || id === undefined || boots.has(id)) return [...boots.values()].reverse();
    const matches = [`_BOOT_ID=${textOf(id)}`];
    const first = (yield* firstOf(store, { all, matches, lines: 1, oldest: true })) ?? last;
    boots.set(id, { id, first: first.time, last: last.time });
    before = cursorOf(first);
  }
}

function* firstOf(store: LogStore, query: LogQuery): Generator<Entry[], Entry | undefined> {
  for (const [entry] of scan(store, query)) {
    if (entry) return entry;
    yield [];
  }
  return undefined;
}

/** Names a run by its id, by a number, or by both, as `-b` and `--invocation` do. */
export interface RunName {
  readonly id: string | undefined;
  /** From that id. Without one, 1 is the oldest, 0 the newest and -1 the one before it. */
  readonly steps: number;
}

/** @param what Such as `a boot`. */
export function parseRunName(text: string, what: string): RunName {
  const [match, id, steps = '0'] =
    /^([\da-f]{32})?((?:[+-]|^)\d{1,9})?$/.exec(text.toLowerCase().replace(/(?<=^[\da-f-]{8,23})-/g, '')) ?? [];
  if (match === undefined)
    throw new BootwaveError(`${quote(text)} is not ${what}; expected its id, or a number such as -1`, 2);
  return { id, steps: Number(steps) };
}

/** @param runs The oldest first. */
export function runNamed(runs: readonly Run[], { id, steps }: RunName): Run | undefined {
  const from = id !== undefined ? runs.findIndex((run) => run.id === id) : steps > 0 ? -1 : runs.length - 1;
  return id !== undefined && from < 0 ? undefined : runs[from + steps];
}

/** Gives the id of the boot that a filter names. */
export function* resolveBoot(store: LogStore, { boot, all }: LogFilter): Generator<Entry[], string | undefined> {
  if (boot === undefined) return undefined;
  const name = parseRunName(String(boot), 'a boot');
  if (name.id !== undefined && name.steps === 0) return name.id;
  if (name.steps === 0) {
    const newest = yield* firstOf(store, { all, lines: 1 });
    // With no entry yet, a follower waits for those of this boot.
    return (newest && valueIn(newest.fields, '_BOOT_ID')) ?? bootId();
  }
  const boots = yield* bootsIn(store, all);
  const found = runNamed(boots, name);
  if (!found) throw new BootwaveError(`the logs have no boot ${boot}; they have ${boots.length} in all`);
  return found.id;
}
