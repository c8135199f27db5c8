// `journalctl -f` on the journal's files, which needs no manager and goes on across its restarts.

import { existsSync, type FSWatcher, watch } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { cursorOf, type Entry } from '../../journal/entry.js';
import { finish, type LogQuery, resolveBoot, scan } from '../../journal/read.js';
import type { LogStore } from '../../journal/store.js';
import { type ShowEntries, showInOrder } from '../shared/log-sources.js';
import type { Place } from './places.js';

/** The least time between two looks, in milliseconds, so that a burst of writes is read as one. */
const PAUSE = 20;
/** How often to look where the kernel has no watch left to give. */
const POLLING_INTERVAL = 500;

/** Never returns. `where` is asked again for each look, as files and folders come and go. */
export async function followFiles(where: () => Place, asked: LogQuery, show: ShowEntries<Entry>): Promise<never> {
  const watchers = new Map<string, FSWatcher>();
  let wake = (): void => {};
  let query = asked;
  for (let isFirst = true; ; isFirst = false) {
    const changed = new Promise<void>((resolve) => {
      wake = resolve;
    });
    const { store = { folders: [] }, folders } = where();
    const isWatched = folders.every((folder) => keepWatching(watchers, folder, () => wake()));
    if (isFirst) query = { ...query, boot: finish(resolveBoot(store, query)) };
    // Each look ends at the entry that is newest now, whether that matches or not, so that no entry is gone through twice.
    const [newest] = [...scan(store, { lines: 1, all: true })].flat();
    if (newest) {
      const end = cursorOf(newest);
      if (end !== query.after || query.inclusive) await showUpTo(store, query, end, show);
      query = { ...query, after: end, inclusive: undefined };
    }
    query = { ...query, lines: Number.POSITIVE_INFINITY };
    await (isWatched ? changed : sleep(POLLING_INTERVAL));
    await sleep(PAUSE);
  }
}

function showUpTo(store: LogStore, query: LogQuery, end: string, show: ShowEntries<Entry>): Promise<void> {
  // `inclusive` holds for both cursors, so an entry that is only to be followed is taken out here.
  const skipped = query.inclusive ? undefined : query.after;
  return showInOrder(
    (each) => scan(store, each),
    { ...query, before: end, inclusive: true },
    (entries) => show(entries.filter((entry) => cursorOf(entry) !== skipped)),
  );
}

/** Says no where the folder is there and cannot be watched. */
function keepWatching(watchers: Map<string, FSWatcher>, folder: string, onChange: () => void): boolean {
  const isThere = existsSync(folder);
  if (!isThere) {
    watchers.get(folder)?.close();
    watchers.delete(folder);
  }
  try {
    if (isThere && !watchers.has(folder)) watchers.set(folder, watch(folder, onChange).on('error', onChange));
    return true;
  } catch {
    return false;
  }
}
