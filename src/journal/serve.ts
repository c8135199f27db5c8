// Reads the logs inside a running manager, which must go on with its other work meanwhile.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';
import type { Cancel } from '../base/cancel.js';
import { BootwaveError, errorCode, messageOf } from '../base/errors.js';
import type { Entry } from './entry.js';
import { searchFor } from './filter.js';
import { type LogEntry, MANAGER, STRAY_MESSAGES, toLogEntry } from './format.js';
import type { Journal } from './journal.js';
import { patternOf } from './pattern.js';
import { type LogQuery, matching, resolveBoot, scan } from './read.js';
import { isEntry } from './source.js';
import { type LogStore, prepareJournal } from './store.js';
import { entriesOf } from './text/reader.js';

/** How long a pattern may take for one batch of entries, in milliseconds. */
const PATTERN_LIMIT = 500;
/** How many new entries may wait while a follower's older ones are read. */
const MOST_WAITING = 100_000;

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

/** The oldest first. */
export async function listLog(journal: Journal, query: LogQuery, signal: AbortSignal): Promise<LogEntry[]> {
  if (query.all) await prepareJournal(journal.store);
  return readGently(journal.store, query, signal);
}

async function readGently(store: LogStore, query: LogQuery, signal: AbortSignal): Promise<LogEntry[]> {
  const entries: LogEntry[] = [];
  for (const batch of scan(store, query, withTimeLimit)) {
    for (const entry of batch) entries.push(toLogEntry(entry, query.detail));
    if (entries.length < query.lines) await nextTurn(undefined, { signal });
  }
  return query.oldest ? entries : entries.reverse();
}

/**
 * Reads the entries so far, and returns what sends them and then each new one. None is missed or sent twice, since the
 * files are opened in the same turn in which the listening begins. `send` says whether its client is keeping up.
 */
export async function followLog(
  journal: Journal,
  asked: LogQuery,
  signal: AbortSignal,
): Promise<(send: (entry: LogEntry) => boolean) => Cancel> {
  if (asked.all) await prepareJournal(journal.store);
  const resolving = resolveBoot(journal.store, asked);
  let step = resolving.next();
  for (; !step.done; step = resolving.next()) await nextTurn();
  const query = { ...asked, boot: step.value };
  const [search, pattern, { store }] = [searchFor(query, false), patternOf(query), journal];
  const waiting: LogEntry[] = [];
  let deliver = (entry: LogEntry): boolean => waiting.push(entry) < MOST_WAITING;
  const stop = journal.follow((record, isEvent) => {
    if (isEvent && !query.all) return;
    try {
      const entries: Entry[] = [...entriesOf(record, search)].filter(isEntry);
      if (!matching(entries, pattern, withTimeLimit).every((entry) => deliver(toLogEntry(entry, query.detail))))
        throw new BootwaveError('the logs grow too fast');
    } catch (error) {
      stop();
      deliver({
        time: Date.now(),
        unit: STRAY_MESSAGES,
        identifier: MANAGER,
        pid: undefined,
        message: `no more lines follow: ${messageOf(error)}`,
      });
    }
  });
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();
  const past = await readGently(store, query, signal).catch((error) => {
    stop();
    throw error;
  });
  return (send) => {
    for (const entry of [...past.splice(0), ...waiting.splice(0)]) send(entry);
    deliver = send;
    return stop;
  };
}
