// The files that an image is made of, whether they lie in a folder, in a tar that can seek, or go by in a stream.

import { createHash } from 'node:crypto';
import { constants, fstatSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { Root } from '../../base/root.js';
import { realDisk } from '../disk.js';
import { type Bytes, fileBytes, heldBytes } from './bytes.js';
import { compressionOf, decompressorFor } from './compression.js';
import { ImageDisk } from './image-disk.js';
import { type Allowance, bodyOf, contentOf, type Layer, type Reopen, readLayer } from './layer.js';
import { IMAGE_LIMITS } from './limits.js';
import type { TarEntry } from './tar.js';

export interface ReadLayer {
  readonly layer: Layer;
  readonly isCompressed: boolean;
  /** Of the file as it is stored. Undefined where it was only skimmed. */
  readonly digest: string | undefined;
}

export interface Member {
  readonly size: number;
  read(): Buffer;
  /** @param maySkim Lets a layer that is not compressed be read from header to header, which gives no digest. */
  asLayer(algorithm: string, maySkim: boolean): Promise<ReadLayer>;
}

/** Gives a member by its path. Links are followed inside the archive only. */
export type Archive = (path: string) => Member | undefined;

export function folderArchive(folder: string, allowance: Allowance): Archive {
  const root = new Root(realDisk(folder));
  return (name) => {
    const { path, entry } = root.resolve(name);
    if (entry?.kind !== 'file') return undefined;
    let fd: number | undefined;
    return seekingMember(entry.size, allowance, () => {
      fd ??= openSync(join(folder, path), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
      return fileBytes(fd, fstatSync(fd).size);
    });
  };
}

/** The names that `docker save`, skopeo and OCI layouts give to their documents and layers. */
const MEMBER =
  /^\/(blobs\/\w+\/\w+|[\da-f]{64}\/layer\.tar|[^/]+\.(json|tar|tgz|tar\.gz|tar\.zst)|[^/]+\/layer\.tar|sha256:\w+)$/;

/** Reads a tar once. What it holds, a root or an image, shows only afterwards, so it is given both ways. */
export async function tarArchive(
  bytes: Bytes,
  reopen: Reopen,
  allowance: Allowance,
): Promise<{ disk: ImageDisk; archive: Archive }> {
  // In a stream the layers go by before the manifest that names them, so each is listed in case it is wanted.
  const passed = new Map<number, ReadLayer | Error>();
  const take = async ({ path, size }: TarEntry, offset: number): Promise<Buffer | undefined> => {
    const body = bytes.part(size);
    if (size <= IMAGE_LIMITS.documentBytes && /^\s*[[{]\s*["{}\]]/.test(body.peek(256).toString('latin1')))
      return allowance.keepsDocument(size) ? Buffer.from(body.readWhole(size)) : undefined;
    const algorithm = path.startsWith('/blobs/sha512/') ? 'sha512' : 'sha256';
    const again = reopen && (() => bodyOf({ reopen, offset, size }));
    passed.set(offset, await scan(body, again, allowance, algorithm).catch((error: Error) => error));
    return undefined;
  };
  const layer = await readLayer(bytes, {
    reopen,
    allowance,
    isCheapToReread: bytes.canSeek,
    needsEndMark: true,
    intercept: (entry, offset) => (MEMBER.test(entry.path) && !entry.sparse ? take(entry, offset) : undefined),
  });
  const disk = new ImageDisk().apply(layer, false);
  const archive: Archive = (name) => {
    const item = disk.fileAt(new Root(disk).resolve(name).path);
    if (!item) return undefined;
    const open = (): Bytes =>
      item.content || item.sparse || item.size === 0 ? heldBytes(contentOf(item)) : bodyOf(item);
    const member = seekingMember(item.size, allowance, open);
    const early = passed.get(item.offset);
    if (!early) return member;
    return { ...member, asLayer: () => (early instanceof Error ? Promise.reject(early) : Promise.resolve(early)) };
  };
  return { disk, archive };
}

const seekingMember = (size: number, allowance: Allowance, open: () => Bytes): Member => ({
  size,
  read: () => Buffer.from(open().readWhole(size)),
  asLayer: (algorithm, maySkim) => scan(open(), open, allowance, algorithm, maySkim),
});

export async function decompressed(stored: Bytes, reopen: Reopen): Promise<{ bytes: Bytes; reopen: Reopen }> {
  const undo = await decompressorFor(stored);
  return undo ? { bytes: undo(stored), reopen: reopen && (() => undo(reopen())) } : { bytes: stored, reopen };
}

async function scan(
  stored: Bytes,
  reopenStored: Reopen,
  allowance: Allowance,
  algorithm: string,
  maySkim = false,
): Promise<ReadLayer> {
  const isCompressed = compressionOf(stored) !== undefined;
  const isCheapToReread = stored.canSeek && !isCompressed;
  const hash = isCheapToReread && maySkim ? undefined : createHash(algorithm);
  const source = hash ? stored.watched((chunk) => hash.update(chunk)) : stored;
  const { bytes, reopen } = await decompressed(source, reopenStored);
  const layer = await readLayer(bytes, { reopen, allowance, isCheapToReread, needsEndMark: false });
  return { layer, isCompressed, digest: hash && `${algorithm}:${hash.digest('hex')}` };
}
