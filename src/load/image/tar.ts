// Walks the entries of a tar. The `tar` package cannot seek, knows no sparse files, and loses names that are not UTF-8.
import { posix } from 'node:path';
import type { EntryKind } from '../../base/disk.js';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { type Bytes, CutOff, isZeros, naming } from './bytes.js';
import { IMAGE_LIMITS } from './limits.js';
import { BLOCK, decimal, decodeHeader, type Header, paxRecords, textAt } from './tar-headers.js';
import { checkSparse, oldSparse, paxSparse, type Sparse } from './tar-sparse.js';

export interface TarEntry {
  /** Absolute. A `..` cannot lead above the root. */
  readonly path: string;
  readonly kind: EntryKind | 'hard-link';
  readonly mode: number;
  /** Root's where they are not given. */
  readonly uid?: number;
  readonly gid?: number;
  readonly size: number;
  /** Of a link, as written; of a hard link, like `path`. */
  readonly target: string;
  readonly sparse?: Sparse;
}

/** By type flag. POSIX has any other type read as a file. */
const KINDS: Readonly<Record<string, TarEntry['kind']>> = {
  1: 'hard-link',
  2: 'link',
  3: 'other',
  4: 'other',
  5: 'directory',
  6: 'other',
  D: 'directory',
};

/** These say something about the next entry, or about the archive: pax headers, long names, a label, an access list. */
const EXTENSIONS = 'xXgLKVNA';

/** What the extension entries say about the entry that follows them. */
interface Pending {
  records?: [key: string, value: string][];
  path?: string;
  target?: string;
}

/**
 * Each entry comes while `bytes` stands at the start of its data, of which the caller may read any part.
 * @param needsEndMark Off for a layer, whose length is known, and which some tools write without the closing blocks.
 */
export function* tarEntries(bytes: Bytes, needsEndMark: boolean): Generator<TarEntry> {
  let pending: Pending | undefined;
  let last = '';
  for (;;) {
    const block = bytes.read(BLOCK);
    if (block.length === 0 && !needsEndMark && !pending) return;
    if (block.length < BLOCK)
      throw bytes.position < BLOCK ? new BootwaveError(NOT_A_TAR) : new CutOff(`the entry after ${quote(last)}`);
    const header = decodeHeader(block);
    if (!header) {
      const isFirst = bytes.position === BLOCK;
      if (!pending && isZeros(block) && isEnd(bytes, isFirst)) return;
      throw new BootwaveError(isFirst ? NOT_A_TAR : `the header after ${quote(last)} is damaged`);
    }
    let end = bytes.position + header.size;
    if (EXTENSIONS.includes(header.type)) pending = withExtension(pending, header, bytes);
    else {
      let entry: TarEntry;
      [entry, end, last] = entryOf(header, block, pending ?? {}, bytes);
      pending = undefined;
      yield entry;
    }
    bytes.skip(Math.ceil(end / BLOCK) * BLOCK - bytes.position);
    if (bytes.position < end) throw new CutOff(quote(last));
  }
}

const NOT_A_TAR = 'it is not a tar archive';

/**
 * Whether a block of zeros is the end mark. Damage can look the same, and `tar` then stops without a word. So no header may
 * follow, as one also does in archives that were joined with `cat`. Other bytes may, such as a signature.
 */
function isEnd(bytes: Bytes, isFirst: boolean): boolean {
  for (let block = bytes.read(BLOCK); block.length > 0; block = bytes.read(BLOCK)) {
    if (isZeros(block)) continue;
    if (isFirst) return false;
    if (decodeHeader(block))
      throw new BootwaveError('entries follow its end mark, so it is damaged, or several archives were joined');
  }
  return true;
}

function withExtension(pending: Pending | undefined, { type, path, size }: Header, bytes: Bytes): Pending | undefined {
  if (!'xXLK'.includes(type)) return pending;
  try {
    if (size > IMAGE_LIMITS.headerBytes) throw new BootwaveError('it is larger than the limit of 1 MiB');
    const body = bytes.readWhole(size);
    if (type === 'L') return { ...pending, path: textAt(body, 0, size) };
    return type === 'K' ? { ...pending, target: textAt(body, 0, size) } : { ...pending, records: paxRecords(body) };
  } catch (error) {
    throw naming(`the extended header ${quote(path)}`, error);
  }
}

/** Also gives where the entry's body ends, and its name as written. */
function entryOf(header: Header, block: Buffer, pending: Pending, bytes: Bytes): [TarEntry, number, string] {
  const { type, mode } = header;
  const { records } = pending;
  // A record with no value takes an earlier one back.
  const stated = (key: string): string | undefined =>
    records?.findLast((record) => record[0] === key)?.[1] || undefined;
  const name = stated('GNU.sparse.name') ?? stated('path') ?? pending.path ?? header.path;
  const target = stated('linkpath') ?? pending.target ?? header.target;
  try {
    if (Math.max(name.length, target.length) > IMAGE_LIMITS.pathBytes)
      throw new BootwaveError(`its name or link is longer than the limit of ${IMAGE_LIMITS.pathBytes} bytes`);
    if (type === 'M') throw new BootwaveError('it began in another volume of the archive');
    // Old programs mark a folder only by a closing slash. It is the whole name that counts, and not the header's first 100 bytes.
    const kind = KINDS[type] ?? (name.endsWith('/') ? 'directory' : 'file');
    const stored = type >= '1' && type <= '6' ? 0 : decimal(stated('size') ?? String(header.size));
    if (Number.isNaN(stored)) throw new BootwaveError('its size is no number, or is too large');
    let sparse = type === 'S' ? oldSparse(block, bytes) : undefined;
    const end = bytes.position + stored;
    if (kind === 'file' && records) sparse ??= paxSparse(records, bytes);
    if (sparse) checkSparse(sparse, end - bytes.position);
    const size = kind === 'file' ? (sparse?.size ?? stored) : 0;
    const path = confined(name);
    const [uid, gid] = [decimal(stated('uid') ?? '') || header.uid, decimal(stated('gid') ?? '') || header.gid];
    return [
      { path, kind, mode, uid, gid, size, target: kind === 'hard-link' ? confined(target) : target, sparse },
      end,
      name,
    ];
  } catch (error) {
    throw naming(quote(name), error);
  }
}

export function confined(written: string): string {
  const path = `/${written.startsWith('./') ? written.slice(2) : written}`;
  const normal = /\/\/|\/\.\.?(\/|$)/.test(path) ? posix.normalize(path) : path;
  return normal.length > 1 && normal.endsWith('/') ? normal.slice(0, -1) : normal;
}
