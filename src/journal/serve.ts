// Reads the logs inside a running manager. It reads only as fast as a client takes the entries, and between other work.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';
import { BootwaveError, errorCode, messageOf } from '../base/errors.js';
import { cursorOf, type Entry } from './entry.js';
import { searchFor } from './filter.js';
import { type LogEntry, MANAGER, STRAY_MESSAGES, toLogEntry } from './format.js';
import type { Journal } from './journal.js';
import { patternOf } from './pattern.js';
import { type LogQuery, matching, resolveBoot, scan } from './read.js';
import { isEntry } from './source.js';
import { type LogStore, prepareJournal } from './store.js';
import { entriesOf } from './text/reader.js';
import type { StoredRecord } from './text/records.js';

/** How long a pattern may take for one batch of entries, in milliseconds. */
const PATTERN_LIMIT = 500;
/** So many of the newest entries are read in one pass. For more, a first pass only finds where they begin. */
const MOST_HELD = 1000;
/** A follower that falls this many bytes behind is no longer told of new records. It reads them from the files later. */
const MOST_BEHIND = 512 * 1024;

let guarded: { readonly script: Script; readonly context: { work?: () => void } } | undefined;

/** Only `vm` can interrupt a pattern that backtracks without end. */
function withTimeLimit(work: () => void): void {
  guarded ??= { script: new Script('work()'), context: createContext({}) };
  guarded.context.work = work;
  try {
    guarded.script.runInContext(guarded.context, { timeout: PATTERN_LIMIT });
  } catch (error) {
    throw errorCode(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? new BootwaveError('the pattern is too slow', 2) : error;
  } finally {
    guarded.context.work = undefined;
  }
}

type Pages = AsyncGenerator<LogEntry[], void>;

/** The oldest first. */
export async function* listLog(journal: Journal, query: LogQuery, signal: AbortSignal): Pages {
  if (query.all) await prepareJournal(journal.store);
  yield* pagesOf(journal.store, query, signal);
}

/** The first pass sees the files as they are in the turn of the first `next`. */
async function* pagesOf(store: LogStore, query: LogQuery, signal: AbortSignal): Pages {
  const pageOf = (entries: readonly Entry[]): LogEntry[] => entries.map((entry) => toLogEntry(entry, query.detail));
  let [newest, count]: [Entry[], number] = [[], 0];
  for (const batch of scan(store, query, withTimeLimit)) {
    count += batch.length;
    if (query.oldest) yield pageOf(batch);
    else newest = count > MOST_HELD ? [...newest, ...batch].slice(-1) : [...newest, ...batch];
    if (count < query.lines) await nextTurn(undefined, { signal });
  }
  const [first] = newest;
  if (count <= MOST_HELD || !first) yield pageOf(newest.reverse());
  else yield* pagesOf(store, { ...query, oldest: true, after: cursorOf(first), inclusive: true, lines: count }, signal);
}

/**
 * The entries so far, and then each new one. None is missed or given twice, since the files are opened in the same turn in which
 * the listening begins.
 */
export async function* followLog(journal: Journal, asked: LogQuery, signal: AbortSignal): Pages {
  if (asked.all) await prepareJournal(journal.store);
  const resolving = resolveBoot(journal.store, asked);
  let step = resolving.next();
  for (; !step.done; step = resolving.next()) await nextTurn();
  let query = { ...asked, boot: step.value };
  const [search, pattern] = [searchFor(query, false), patternOf(query)];
  let wake = (): void => {};
  signal.addEventListener('abort', () => wake());
  while (!signal.aborted) {
    const { store } = journal;
    const waiting: StoredRecord[] = [];
    let [bytes, isBehind, last] = [0, false, 0];
    const stop = journal.follow((record, isEvent) => {
      if (isEvent && !query.all) return;
      waiting.push(record);
      bytes += record.bytes;
      isBehind = bytes > MOST_BEHIND;
      if (isBehind) stop();
      wake();
    });
    try {
      yield* pagesOf(store, query, signal);
      while (!signal.aborted && (waiting.length > 0 || !isBehind)) {
        const record = waiting.shift();
        if (!record) await new Promise<void>((resolve) => (wake = resolve));
        if (!record) continue;
        [bytes, last] = [bytes - record.bytes, Math.max(last, record.time)];
        const entries = [...entriesOf(record, search)].filter(isEntry);
        yield matching(entries, pattern, withTimeLimit).map((entry) => toLogEntry(entry, query.detail));
      }
    } catch (error) {
      if (last === 0) throw error;
      const message = `no more lines follow: ${messageOf(error)}`;
      return yield [{ time: Date.now(), unit: STRAY_MESSAGES, identifier: MANAGER, pid: undefined, message }];
    } finally {
      stop();
    }
    query = { ...query, since: (last + 1) / 1000, oldest: true, lines: Number.POSITIVE_INFINITY };
  }
}
