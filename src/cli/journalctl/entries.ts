// Reads the entries that a selection means, in the order in which they are shown, and finds the cursor to go on from.
import { bytesOf, compare, cursorOf, type Entry, parseCursor } from '../../journal/entry.js';
import type { LogEntry } from '../../journal/format.js';
import type { LogQuery } from '../../journal/read.js';
import { type LogSource, showInOrder } from '../shared/log-sources.js';
import type { Printer } from './printer.js';
import type { Selection } from './query.js';

export type EntrySource = LogSource<Entry>;

/** What a manager gave, as the readers of files hold it. The cursor has all that the fields lack. */
export function entryFrom({ cursor, fields, time, identifier, message }: LogEntry): Entry {
  if (cursor === undefined || fields === undefined)
    return {
      time: 1000 * time,
      series: '',
      rank: 0,
      fields: [`SYSLOG_IDENTIFIER=${identifier}`, bytesOf(`MESSAGE=${message}`)],
    };
  const monotonic = fields.__MONOTONIC_TIMESTAMP?.[0];
  return {
    ...parseCursor(cursor),
    monotonic: monotonic === undefined ? undefined : Number(monotonic),
    hash: /;x=(\w+)/.exec(cursor)?.[1],
    fields: Object.entries(fields).flatMap(([name, values]) =>
      (name.startsWith('__') ? [] : values).map(
        (value) => `${name}=${typeof value === 'string' ? bytesOf(value) : Buffer.from(value).toString('latin1')}`,
      ),
    ),
  };
}

export const entriesFrom = (source: LogSource): EntrySource =>
  async function* (query) {
    for await (const batch of source(query)) yield batch.map(entryFrom);
  };

/** The last entry that a read comes to. No other is kept. */
export async function lastOf(source: EntrySource, query: LogQuery): Promise<Entry | undefined> {
  let last: Entry | undefined;
  for await (const batch of source(query)) last = batch.at(-1) ?? last;
  return last;
}

const without = (query: LogQuery, parts: Selection['afterCounting']): LogQuery => ({
  ...query,
  ...Object.fromEntries(parts.map((part) => [part, undefined])),
});

/**
 * Turns a query for the newest entries into one that starts at the first of them, so that they need not all be held in
 * memory to be turned round.
 */
export async function fromItsStart(source: EntrySource, { query, afterCounting }: Selection): Promise<LogQuery> {
  if (query.oldest || query.lines === 0 || !Number.isFinite(query.lines)) return query;
  const first = await lastOf(source, without(query, afterCounting));
  return first ? { ...query, after: cursorOf(first), inclusive: true, oldest: true } : query;
}

/**
 * Gives the cursor after which a later read finds only what is new to this one.
 * @param isInFiles The source is the journal's files, in which a cursor is found again even after a change of the clock.
 */
export async function showSelection(
  source: EntrySource,
  selection: Selection,
  printer: Printer,
  { isInFiles, needsCursor }: { readonly isInFiles: boolean; readonly needsCursor: boolean },
): Promise<string | undefined> {
  const { query, isReversed, afterCounting } = selection;
  // It is looked for before the read, so that an entry which comes in between is left for the next one.
  const end = needsCursor ? await endOf(source, selection) : undefined;
  if (isReversed) for await (const entries of source(query)) printer.show(entries);
  else
    await showInOrder(
      source,
      isInFiles || afterCounting.length > 0 ? await fromItsStart(source, selection) : query,
      printer.show,
    );
  const { last, count } = printer;
  const isBeyond = end && (!last || (count < query.lines && compare(end, last) * (isReversed ? -1 : 1) > 0));
  const reached = isBeyond ? end : last;
  return reached ? cursorOf(reached) : query.inclusive ? undefined : (query.after ?? query.before);
}

/** Where a read stops that does not show the last entry it passes: one for no lines, or one with a pattern. */
function endOf(
  source: EntrySource,
  { query, isReversed, afterCounting }: Selection,
): Promise<Entry | undefined> | undefined {
  const one = { ...query, pattern: undefined, lines: 1 };
  if (query.lines === 0) return lastOf(source, isReversed || query.oldest ? one : without(one, afterCounting));
  return query.pattern === undefined ? undefined : lastOf(source, { ...one, oldest: isReversed });
}
