// The kernel's table of mounts, read again only once it has changed.
import { openSync } from 'node:fs';
import type { Cancel } from '../base/cancel.js';
import { unescapeMountField } from '../unit/fstab.js';
import type { Poller } from './poller.js';
import { readProc } from './proc.js';
import { close, isReadyWithin } from './syscall.js';

const TABLE = '/proc/self/mountinfo';

export interface MountEntry {
  readonly what: string;
  readonly type: string;
  readonly options: string;
}

/** By mount point, the mount that is on top. An autofs mount only stands in for one, and is left out. */
export function parseMountTable(text: string): Map<string, MountEntry> {
  const mounts = new Map<string, MountEntry>();
  for (const line of text.split('\n')) {
    const fields = line.split(' ');
    const [where, options = ''] = fields.slice(4);
    const [type = '', what = ''] = fields.slice(fields.indexOf('-', 6) + 1);
    if (where && type !== 'autofs')
      mounts.set(unescapeMountField(where), { what: unescapeMountField(what), type, options });
  }
  return mounts;
}

export class MountTable {
  /** Asking a descriptor whether the table has changed uses the news up, so the watch has another. */
  private sentinel: number | undefined;
  private mounts = new Map<string, MountEntry>();
  private readonly listeners = new Set<() => void>();
  private stopWatching: Cancel | undefined;

  constructor(private readonly poller: Poller) {}

  get current(): ReadonlyMap<string, MountEntry> {
    if (this.sentinel !== undefined && !isReadyWithin(this.sentinel, 'changed', 0)) return this.mounts;
    this.sentinel ??= openSync(TABLE, 'r');
    this.mounts = parseMountTable(readProc(TABLE));
    return this.mounts;
  }

  onChanged(callback: () => void): Cancel {
    const listener = (): void => callback();
    this.stopWatching ??= watchTable(this.poller, TABLE, () => {
      for (const each of [...this.listeners]) if (this.listeners.has(each)) each();
    });
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  close(): void {
    this.stopWatching?.();
    if (this.sentinel !== undefined) close(this.sentinel);
    [this.stopWatching, this.sentinel] = [undefined, undefined];
  }
}

/** For the tables in /proc that wake their readers when they change. */
export function watchTable(poller: Poller, path: string, callback: () => void): Cancel {
  const fd = openSync(path, 'r');
  const cancel = poller.watch(fd, 'stirred', callback);
  return () => {
    cancel();
    close(fd);
  };
}
