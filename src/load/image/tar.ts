// Walks the entries of a tar. The `tar` package decodes the headers; its own parser is not used, since it cannot seek.
import { posix } from 'node:path';
import { Header } from 'tar/header';
import { Pax } from 'tar/pax';
import type { EntryKind } from '../../base/disk.js';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { type Bytes, CutOff } from './bytes.js';
import { IMAGE_LIMITS } from './limits.js';

export interface TarEntry {
  /** Absolute. A `..` cannot lead above the root. */
  readonly path: string;
  readonly kind: EntryKind | 'hard-link';
  readonly mode: number;
  readonly size: number;
  /** Of a link, as written; of a hard link, like `path`. */
  readonly target: string;
}

const BLOCK = 512;

/** A sparse file's bytes are not stored in order, and no unit file is one, so it counts among the others. */
const KINDS: Readonly<Record<string, TarEntry['kind']>> = {
  File: 'file',
  OldFile: 'file',
  ContiguousFile: 'file',
  Link: 'hard-link',
  SymbolicLink: 'link',
  Directory: 'directory',
  GNUDumpDir: 'directory',
};

const EXTENSIONS = new Set([
  'ExtendedHeader',
  'OldExtendedHeader',
  'GlobalExtendedHeader',
  'NextFileHasLongPath',
  'NextFileHasLongLinkpath',
  'OldGnuLongPath',
]);
const HAS_NO_BODY = new Set(['Link', 'SymbolicLink', 'Directory', 'FIFO', 'CharacterDevice', 'BlockDevice']);

/**
 * Each entry comes while `bytes` stands at the start of its body, of which the caller may read any part.
 * @param needsEndMark Off for a layer, whose length is known, and which some tools write without the closing blocks.
 */
export function* tarEntries(bytes: Bytes, needsEndMark: boolean): Generator<TarEntry> {
  let next: Overrides = {};
  let last = '';
  for (;;) {
    const block = bytes.read(BLOCK);
    if (block.length === 0 && !needsEndMark) return;
    if (block.length < BLOCK)
      throw bytes.position < BLOCK ? new BootwaveError(NOT_A_TAR) : new CutOff(`the entry after ${quote(last)}`);
    const header = decode(block);
    if (header?.nullBlock) return;
    if (!header?.cksumValid)
      throw new BootwaveError(bytes.position === BLOCK ? NOT_A_TAR : `the header after ${quote(last)} is damaged`);
    const { type } = header;
    if (type === 'SparseFile') for (let more = block[482]; more; more = bytes.read(BLOCK)[504]);

    const isExtension = EXTENSIONS.has(type);
    const size = HAS_NO_BODY.has(type) ? 0 : ((isExtension ? undefined : next.size) ?? header.size ?? 0);
    const end = bytes.position + size;
    if (isExtension) {
      if (size > IMAGE_LIMITS.headerBytes)
        throw new BootwaveError(`the extended header ${quote(header.path ?? '')} is larger than the limit of 1 MiB`);
      next = { ...next, ...extensionOf(type, bytes.read(size).toString(), next) };
    } else {
      const kind = KINDS[type] ?? 'other';
      const target = next.linkpath ?? header.linkpath ?? '';
      last = next.path ?? header.path ?? '';
      next = {};
      if (Math.max(last.length, target.length) > IMAGE_LIMITS.pathBytes)
        throw new BootwaveError(
          `the name or link of ${quote(last)} is longer than the limit of ${IMAGE_LIMITS.pathBytes} bytes`,
        );
      yield {
        path: confined(last),
        kind,
        mode: header.mode ?? 0,
        size,
        target: kind === 'hard-link' ? confined(target) : target,
      };
    }
    bytes.skip(Math.ceil(end / BLOCK) * BLOCK - bytes.position);
    if (bytes.position < end) throw new CutOff(quote(last));
  }
}

const NOT_A_TAR = 'it is not a tar archive';

type Decoded = Pick<Header, 'type' | 'path' | 'linkpath' | 'mode' | 'size' | 'cksumValid' | 'nullBlock'>;

/**
 * Nine entries in ten are plain files with short names, of which three fields matter. The library decodes all sixteen,
 * which alone takes longer than `tar -t` does. Undefined for any other header.
 */
function decodePlainFile(block: Buffer): Decoded | undefined {
  const isFile = block[156] === 0x30;
  const hasPrefix = block[345] !== 0;
  const nameLength = block.indexOf(0);
  if (!isFile || hasPrefix || nameLength < 1 || nameLength >= 100 || block[nameLength - 1] === 0x2f) return undefined;
  // The checksum counts its own field as spaces.
  let sum = 8 * 0x20;
  for (let at = 0; at < 148; at++) sum += block[at] as number;
  for (let at = 156; at < BLOCK; at++) sum += block[at] as number;
  const size = octal(block, 124, 12);
  const mode = octal(block, 100, 8);
  if (sum !== octal(block, 148, 8) || Number.isNaN(size + mode)) return undefined;
  const path = block.toString('utf8', 0, nameLength);
  return { type: 'File', path, linkpath: '', mode, size, cksumValid: true, nullBlock: false };
}

/** Digits up to a space or a zero byte. NaN for any other way of writing a number. */
function octal(block: Buffer, start: number, length: number): number {
  let value = 0;
  for (let at = start; at < start + length; at++) {
    const digit = (block[at] as number) - 0x30;
    if (digit < 0 || digit > 7) return at > start && (block[at] === 0 || block[at] === 0x20) ? value : Number.NaN;
    value = value * 8 + digit;
  }
  return value;
}

function decode(block: Buffer): Decoded | undefined {
  try {
    return decodePlainFile(block) ?? new Header(block);
  } catch {
    return undefined;
  }
}

type Overrides = { path?: string; linkpath?: string; size?: number };

/** What an extension entry says about the entry that follows it. */
function extensionOf(type: Header['type'], text: string, earlier: Overrides): Overrides {
  if (type === 'GlobalExtendedHeader') return {};
  if (type.endsWith('Header')) {
    const { path = earlier.path, linkpath = earlier.linkpath, size = earlier.size } = Pax.parse(text);
    return { path, linkpath, size };
  }
  const name = text.replace(/\0.*/s, '');
  return type === 'NextFileHasLongLinkpath' ? { linkpath: name } : { path: name };
}

function confined(written: string): string {
  const path = `/${written.startsWith('./') ? written.slice(2) : written}`;
  const normal = /\/\/|\/\.\.?(\/|$)/.test(path) ? posix.normalize(path) : path;
  return normal.length > 1 && normal.endsWith('/') ? normal.slice(0, -1) : normal;
}
