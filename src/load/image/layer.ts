// Lists one tar's entries in a single pass, and keeps the contents of the few files that a plan may read.

import { BootwaveError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { quote } from '../../base/strings.js';
import { DPKG_STATUS } from '../search/systemd-version.js';
import { type Bytes, CutOff } from './bytes.js';
import { IMAGE_LIMITS } from './limits.js';
import { type TarEntry, tarEntries } from './tar.js';
import { withHoles } from './tar-sparse.js';

/** Reads a stream again from its start. There is none for a pipe. */
export type Reopen = (() => Bytes) | undefined;

export interface Item extends Omit<TarEntry, 'path'> {
  readonly folder: string;
  readonly name: string;
  /** Where its body starts in the tar that `reopen` gives. */
  readonly offset: number;
  readonly reopen: Reopen;
  readonly content: Buffer | undefined;
  /** It is a program and no script, as was seen while it went by. */
  readonly isBinary?: boolean;
}

export type Layer = readonly Item[];

/** The places and names of the files that describe a boot. */
const NEEDED =
  /^\/etc\/|\/systemd\/|\/sysusers\.d\/|\/os-release$|\.(service|socket|target|timer|path|mount|automount|swap|slice|conf|env)$/;
/** A unit or environment file can lie anywhere, but hardly among these. */
const UNLIKELY = /^\/usr\/(share|include|src)\/|\/node_modules\/|\.(py|pyc|pm|rb|js|h|c|go|php|html|so|gz|png)$/;

/** What one image may still take, over all its layers. */
export class Allowance {
  private entries = 0;
  private nameBytes = 0;
  private forNeeded = 48 * 2 ** 20;
  private forDocuments = 16 * 2 ** 20;
  private forScripts = 16 * 2 ** 20;
  private forOthers = 16 * 2 ** 20;

  count({ path, target, sparse }: Pick<TarEntry, 'path' | 'target' | 'sparse'>): void {
    this.countName(path, target.length + 8 * (sparse?.parts.length ?? 0));
    if (++this.entries > IMAGE_LIMITS.entries)
      throw new BootwaveError(`${quote(path)} is past the limit of ${IMAGE_LIMITS.entries} entries`);
  }

  countName(path: string, more = 0): void {
    this.nameBytes += path.length + more;
    if (this.nameBytes > IMAGE_LIMITS.nameBytes)
      throw new BootwaveError(`${quote(path)} is past the limit of ${IMAGE_LIMITS.nameBytes / 2 ** 20} MiB of names`);
  }

  /** A root can have large JSON files at its top too, so what may be a manifest has a budget as well. */
  keepsDocument(size: number): boolean {
    this.forDocuments -= size;
    return this.forDocuments >= 0;
  }

  /** `diff` compares the scripts that units run. */
  keepsScript(size: number): boolean {
    if (size > this.forScripts) return false;
    this.forScripts -= size + 128;
    return true;
  }

  /** A file that is not kept costs a second pass over its layer, should it be read after all. */
  keeps({ path, size }: TarEntry): boolean {
    const mayBeLarge = path === DPKG_STATUS || path.includes('/systemd/system') || path.endsWith('.service');
    if (
      size <= Math.min(this.forNeeded, mayBeLarge ? LIMITS.fileBytes : 128 * 1024) &&
      (mayBeLarge || NEEDED.test(path))
    ) {
      this.forNeeded -= size;
      return true;
    }
    // Even a tiny buffer has its overhead.
    const cost = size + 128;
    if (cost > Math.min(this.forOthers, 16 * 1024) || UNLIKELY.test(path)) return false;
    this.forOthers -= cost;
    return true;
  }
}

export interface LayerOptions {
  readonly reopen: Reopen;
  /** Absent where the entries have been counted already, and nothing is to be kept. */
  readonly allowance: Allowance | undefined;
  /** Whether `reopen` can seek, so that nothing need be kept. */
  readonly isCheapToReread: boolean;
  readonly needsEndMark: boolean;
  /** For an archive that cannot seek: takes the body of an entry that it wants, and gives what to keep of it. */
  readonly intercept?: (entry: TarEntry, offset: number) => Promise<Buffer | undefined> | undefined;
}

export async function readLayer(bytes: Bytes, options: LayerOptions): Promise<Layer> {
  const { reopen, allowance, isCheapToReread, needsEndMark, intercept } = options;
  const items: Item[] = [];
  let folder = '';
  for (const entry of tarEntries(bytes, needsEndMark)) {
    allowance?.count(entry);
    const { path, kind, mode, uid, gid, size, target, sparse } = entry;
    const offset = bytes.position;
    let content: Buffer | undefined;
    let isBinary: boolean | undefined;
    if (kind === 'file' && size > 0 && allowance && !isCheapToReread) {
      const taken = intercept?.(entry, offset);
      if (taken) content = await taken;
      else if (allowance.keeps(entry)) content = sparse ? withHoles(sparse, bytes) : Buffer.from(bytes.read(size));
      else if (mode & 0o111 && size <= LIMITS.scriptBytes && !sparse) {
        const start = Buffer.from(bytes.read(Math.min(2, size)));
        isBinary = start.toString() !== '#!';
        if (!isBinary && allowance.keepsScript(size)) content = Buffer.concat([start, bytes.read(size - 2)]);
      }
    }
    const slash = path.lastIndexOf('/');
    // Neighbours share one string for their folder.
    if (slash !== folder.length || !path.startsWith(folder)) folder = path.slice(0, slash);
    items.push({
      folder,
      name: path.slice(slash + 1),
      kind,
      mode,
      uid,
      gid,
      size,
      target,
      sparse,
      offset,
      reopen,
      content,
      isBinary,
    });
  }
  // A compressor's checksum comes last, and a program that writes to a pipe should not be cut short.
  if (!bytes.canSeek) while (bytes.some());
  return items;
}

export function bodyOf({ reopen, offset, size }: Pick<Item, 'reopen' | 'offset' | 'size'>): Bytes {
  if (!reopen)
    throw new BootwaveError(
      'it was not kept while the image went by in a pipe; save the image as a plain, gzip or zstd tar, and give that file',
    );
  const bytes = reopen();
  if (!bytes.skip(offset)) throw new CutOff();
  return bytes.part(size);
}

export function contentOf(item: Item): Buffer {
  const { content, size, sparse } = item;
  if (content || size === 0) return content ?? Buffer.alloc(0);
  if (sparse && size > LIMITS.fileBytes)
    throw new BootwaveError('it is stored as a sparse file; make the archive without --sparse');
  return sparse ? withHoles(sparse, bodyOf(item)) : Buffer.from(bodyOf(item).readWhole(size));
}
