// Writes an image's files into a folder, with their owners and modes. It needs root.

import {
  chmodSync,
  closeSync,
  copyFileSync,
  lchownSync,
  mkdirSync,
  openSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BootwaveError } from '../../base/errors.js';
import { groupBy } from '../../base/lists.js';
import { quote } from '../../base/strings.js';
import { rawPath } from '../raw-names.js';
import { type Bytes, CutOff, naming } from './bytes.js';
import type { ImageDisk } from './image-disk.js';
import { contentOf, type Item } from './layer.js';

interface Placed {
  readonly path: string;
  readonly item: Item;
}

/**
 * The paths come from the tree in memory, where nothing lies below a link, so no write can leave the folder. Devices, pipes,
 * times and extended attributes are left out, and a hard link becomes a copy.
 */
export async function unpack(disk: ImageDisk, folder: string, signal: AbortSignal): Promise<void> {
  const at = (path: string): string | Buffer => rawPath(folder + path);
  const files: Placed[] = [];
  const step = async (path: string, item: Item | undefined, make: () => void): Promise<void> => {
    try {
      make();
      // A change of owner clears the set-user-ID bit, so it comes first.
      if (item) lchownSync(at(path), item.uid ?? 0, item.gid ?? 0);
      if (item?.kind !== 'link') chmodSync(at(path), (item?.mode ?? 0o755) & 0o7777);
    } catch (error) {
      throw naming(`${quote(path || '/')} cannot be unpacked`, error);
    }
    await nextTurn();
    signal.throwIfAborted();
  };
  for (const [path, item] of disk.walk()) {
    if (!item || item.kind === 'directory') await step(path, item, () => mkdirSync(at(path)));
    else if (item.kind === 'link') await step(path, item, () => symlinkSync(rawPath(item.target), at(path)));
    else if (item.kind === 'file') files.push({ path, item });
  }

  // A compressed layer can only be read from its start, so all of its files are taken in one pass.
  for (const [reopen, group] of groupBy(files, ({ item }) => item.reopen)) {
    let bytes: Bytes | undefined;
    let last: Placed | undefined;
    for (const file of group.sort((a, b) => a.item.offset - b.item.offset)) {
      const { path, item } = file;
      await step(path, item, () => {
        if (item.content || item.sparse || item.size === 0)
          return writeFileSync(at(path), contentOf(item), { flag: 'wx' });
        if (last?.item.offset === item.offset) return copyFileSync(at(last.path), at(path));
        if (!reopen) throw new BootwaveError('the image can be read only once; give it as a plain, gzip or zstd file');
        bytes ??= reopen();
        if (!bytes.skip(item.offset - bytes.position)) throw new CutOff();
        write(at(path), bytes.part(item.size), item.size);
        last = file;
      });
    }
  }
}

function write(path: string | Buffer, body: Bytes, size: number): void {
  const fd = openSync(path, 'wx', 0o600);
  try {
    for (let chunk = body.some(); chunk; chunk = body.some()) writeFileSync(fd, chunk);
    if (body.position < size) throw new CutOff();
  } finally {
    closeSync(fd);
  }
}
