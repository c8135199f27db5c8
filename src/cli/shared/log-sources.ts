// Reads logs for `bootwave` and `journalctl` alike: from the manager, or from its files once it has gone.

import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { MOST_LOG_LINES } from '../../control/api.js';
import { type Client, NotRunning, Suspended } from '../../control/client.js';
import { isTrustedFolder, SYSTEM_LOG_FOLDER, systemFolders } from '../../control/location.js';
import { type LogEntry, toLogEntry } from '../../journal/format.js';
import { type LogQuery, scan } from '../../journal/read.js';
import { journalFilesOf, type LogStore, prepareJournal } from '../../journal/store.js';
import { EVENTS_FILE } from '../../journal/text/records.js';
import { safeLines } from '../../report/terminal.js';
import { writeLines } from './write.js';

/** Gives a query's entries in batches: from the newest on, or with `oldest` from the oldest. */
export type LogSource<T = LogEntry> = (query: LogQuery) => AsyncIterable<T[]> | Iterable<T[]>;

export type ShowEntries<T = LogEntry> = (entries: readonly T[]) => void;

/** A long log is asked for in pieces, so that the manager never holds much of it. */
const PAGE_LINES = 500;

/** A user's units are only looked for in the journal's files, which are read without the manager. */
const fieldsOf = ({ detail, userUnits: _, ...query }: LogQuery) => ({
  ...query,
  fields: detail === 'full' || undefined,
});

const fromManager = (client: Client): LogSource =>
  async function* (query) {
    for (let { lines: left, ...rest } = query; left > 0; left -= PAGE_LINES) {
      const page = [...(await client.get('/logs', fieldsOf({ ...rest, lines: Math.min(left, PAGE_LINES) })))];
      const cursor = (query.oldest ? page : page.reverse()).at(-1)?.cursor;
      yield page;
      if (page.length < PAGE_LINES) return;
      rest = { ...rest, inclusive: undefined, [query.oldest ? 'after' : 'before']: cursor };
    }
  };

const fromFiles = (store: LogStore): LogSource =>
  async function* (query) {
    for (const batch of scan(store, query))
      if (batch.length > 0) yield batch.map((entry) => toLogEntry(entry, query.detail));
  };

/** Shows the entries oldest first. A whole log goes by without ever being held in memory. */
export async function showInOrder<T>(source: LogSource<T>, query: LogQuery, show: ShowEntries<T>): Promise<void> {
  const oldest = query.oldest || !Number.isFinite(query.lines);
  const newest: T[][] = [];
  for await (const batch of source({ ...query, oldest })) {
    if (oldest) show(batch);
    else newest.push(batch.reverse());
  }
  for (const batch of newest.reverse()) show(batch);
}

/** Shows the newest lines and then each new one, until the last manager exits. */
export function followManager(client: Client, query: LogQuery, show: ShowEntries, signal?: AbortSignal): Promise<void> {
  const fields = { ...fieldsOf(query), lines: Math.min(query.lines, MOST_LOG_LINES), follow: true };
  const take = (entry: LogEntry): void => {
    if (entry.cursor)
      Object.assign(fields, { after: entry.cursor, inclusive: undefined, oldest: true, lines: MOST_LOG_LINES });
    show([entry]);
  };
  return client.follow('/logs', fields, take, signal);
}

const reported = new Set<string>();

/** A command may open a file several times, and tells of its damage once. */
export function reportDamage(message: string): void {
  if (!reported.has(message)) writeLines(2, [safeLines(message)]);
  reported.add(message);
}

const stackStore = (folder: string): LogStore => ({ folders: [`${folder}/logs`], events: `${folder}/${EVENTS_FILE}` });

/** A manager that cannot write to /var/log keeps the logs beside its socket. */
export function systemStore(): LogStore {
  const [folder] = systemFolders().filter((each) => existsSync(each) && isTrustedFolder(each));
  const { folders = [], events } = folder === undefined ? {} : stackStore(folder);
  return { folders: [SYSTEM_LOG_FOLDER, ...folders], events, isSystem: true };
}

/**
 * Where the logs are of the manager that a command means, whether it still runs or not. Undefined where it left none.
 * @param candidates The runtime folders of the stacks that may be meant, the likeliest first.
 */
export function storeFor(
  { socket }: Client,
  candidates: readonly string[],
  maybeSystem: boolean,
): LogStore | undefined {
  const isSystem = socket === undefined ? undefined : systemFolders().includes(dirname(socket));
  const folders = socket === undefined ? candidates.filter(isTrustedFolder) : isSystem ? [] : [dirname(socket)];
  const stores = [...folders.map(stackStore), ...((isSystem ?? maybeSystem) ? [systemStore()] : [])];
  return stores.find((store) => store.folders.some((folder) => existsSync(folder)) || journalFilesOf(store).length > 0);
}

/** Asks the manager, and where none can answer reads the files that it left. Says which it was. */
export async function sourceFor(
  client: Client,
  left: () => LogStore | undefined,
): Promise<{ source: LogSource; store?: LogStore; absence?: NotRunning | Suspended }> {
  try {
    await client.get('/healthz');
  } catch (error) {
    const isAbsent = error instanceof NotRunning || error instanceof Suspended;
    const store = isAbsent ? left() : undefined;
    if (store) await prepareJournal(store);
    if (store) return { source: fromFiles({ ...store, onDamage: reportDamage }), store, absence: error as NotRunning };
    if (isAbsent) throw error;
  }
  return { source: fromManager(client) };
}
