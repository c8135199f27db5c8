// What the readers of file systems share. Each lists all of its volume at once, and fetches a file's contents when they are wanted.
import { readSync } from 'node:fs';
import { BootwaveError } from '../../../base/errors.js';
import { groupBy } from '../../../base/lists.js';
import { type Bytes, heldBytes } from '../bytes.js';
import type { Item, Layer } from '../layer.js';

/** A stretch of a file: all of it, or one partition. */
export interface Region {
  readonly fd: number;
  readonly offset: number;
  /** How much of it the file holds. */
  readonly size: number;
}

/** Padded with zeros where the region is shorter. */
export function headOf({ fd, offset, size }: Region, count: number): Buffer {
  const head = Buffer.alloc(count);
  if (size > 0) readSync(fd, head, 0, Math.min(count, size), offset);
  return head;
}

export function checkLength({ size }: Region, stated: number): void {
  if (size < stated)
    throw new BootwaveError(`it is cut off: it has ${size} bytes, and its file system needs ${stated}`);
}

export type Listed = Pick<Item, 'folder' | 'name' | 'kind' | 'mode' | 'uid' | 'gid' | 'size' | 'target'>;

const SMALL_FILE = 32 * 1024;
const MOST_AT_ONCE = 400;

/**
 * Starting a tool takes far longer than reading a unit file does, so a small file is fetched together with its neighbours.
 * @param fetch Gives the contents of files, in the same order.
 */
export function withContents<T extends Listed>(entries: readonly T[], fetch: (files: readonly T[]) => Buffer[]): Layer {
  const isSmall = ({ kind, size }: T): boolean => kind === 'file' && size > 0 && size <= SMALL_FILE;
  const waiting = groupBy(entries.filter(isSmall), ({ folder }) => folder);
  const fetched = new Map<T, Buffer>();
  const fetchNeighbours = (file: T): void => {
    const neighbours = waiting.get(file.folder) ?? [];
    const index = neighbours.indexOf(file);
    if (index < 0) return;
    const batch = neighbours.splice(Math.max(0, index - MOST_AT_ONCE / 2), MOST_AT_ONCE);
    try {
      for (const [at, content] of fetch(batch).entries()) fetched.set(batch[at] as T, content);
    } catch {
      // The damage may be a neighbour's, which must not cost this file. Each is then fetched by itself.
    }
  };
  const open = (file: T): Bytes => {
    fetchNeighbours(file);
    return heldBytes(fetched.get(file) ?? (fetch([file])[0] as Buffer));
  };
  return entries.map((entry) => ({ ...entry, offset: 0, content: undefined, reopen: () => open(entry) }));
}
