/*
 * A journal file as numbers at offsets, read and written through a small cache of pages.
 * Mapping the file would be simpler, but a full disk or a truncated file would then kill PID 1 with SIGBUS.
 */
import { readSync, writeSync } from 'node:fs';

const PAGE_BYTES = 4096;
const PAGE_BITS = 12;
/** Twice the hash table of a file of the usual size, in which each new value touches a page at random. */
const MOST_PAGES = 128;
/** Pages are used again, since the memory of a dropped one is freed only by a full collection. */
const MOST_SPARE = 512;
/** A damaged file can state an offset that the system call would refuse. */
const FURTHEST = 2 ** 52;

interface Page {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  /** The range of words that have changed; empty where none has. */
  from: number;
  to: number;
}

const spare: Page[] = [];

function newPage(): Page {
  const words = new Int32Array(PAGE_BYTES / 4);
  return { bytes: Buffer.from(words.buffer), words, from: words.length, to: 0 };
}

export function writeFully(fd: number, bytes: Buffer, start: number, end: number, position: number): void {
  for (let at = start; at < end; ) at += writeSync(fd, bytes, at, end - at, position + at - start);
}

export class Pages {
  private readonly pages = new Map<number, Page>();
  private readonly changed: number[] = [];

  constructor(readonly fd: number) {}

  /** The 32 bits at a multiple of four, signed. What lies beyond the end of the file reads as zero. */
  word(offset: number): number {
    return this.page(Math.floor(offset / PAGE_BYTES)).words[(offset % PAGE_BYTES) >> 2] as number;
  }

  /** A 64-bit number, which is exact for every offset, count and time. */
  number(offset: number): number {
    return (this.word(offset) >>> 0) + (this.word(offset + 4) >>> 0) * 2 ** 32;
  }

  /** With one character for each byte. */
  text(offset: number, length: number): string {
    const start = offset % PAGE_BYTES;
    if (start + length <= PAGE_BYTES)
      return this.page(Math.floor(offset / PAGE_BYTES)).bytes.toString('latin1', start, start + length);
    // Text never changes once it is written, so the cache cannot hold a newer form of it.
    const bytes = Buffer.allocUnsafe(length);
    return bytes.toString('latin1', 0, readSync(this.fd, bytes, 0, length, offset));
  }

  /** An id of sixteen bytes, in hexadecimal. */
  id(offset: number): string {
    return Buffer.from(this.text(offset, 16), 'latin1').toString('hex');
  }

  /** Changes the cache alone, until `save`. Only a file of bootwave's is written, and its offsets fit 31 bits. */
  setWord(offset: number, value: number): void {
    const index = offset >> PAGE_BITS;
    const page = this.pages.get(index) ?? this.load(index);
    const at = (offset & (PAGE_BYTES - 1)) >> 2;
    if (page.to === 0) this.changed.push(index);
    if (at < page.from) page.from = at;
    if (at >= page.to) page.to = at + 1;
    page.words[at] = value;
  }

  /**
   * Writes the changes from the end of the file to its start. A list lies after the object that counts its items, and
   * the header is first of all, so a reader never finds a count that promises more than is there.
   */
  save(): void {
    for (const index of this.changed.splice(0).sort((a, b) => b - a)) {
      const page = this.pages.get(index) as Page;
      writeFully(this.fd, page.bytes, 4 * page.from, 4 * page.to, index * PAGE_BYTES + 4 * page.from);
      page.from = page.words.length;
      page.to = 0;
    }
    if (this.pages.size > MOST_PAGES) this.forget();
  }

  /** Drops the page that holds an offset, which must have no changes. */
  forgetPageAt(offset: number): void {
    this.drop(Math.floor(offset / PAGE_BYTES));
  }

  /** Drops every page, with its changes. */
  forget(): void {
    for (const index of this.pages.keys()) this.drop(index);
    this.changed.length = 0;
  }

  private drop(index: number): void {
    const page = this.pages.get(index);
    this.pages.delete(index);
    if (page && spare.length < MOST_SPARE) spare.push(page);
  }

  private page(index: number): Page {
    return this.pages.get(index) ?? this.load(index);
  }

  private load(index: number): Page {
    if (this.pages.size >= MOST_PAGES && this.changed.length === 0) this.forget();
    const page = spare.pop() ?? newPage();
    const position = index * PAGE_BYTES;
    const length = position < FURTHEST ? readSync(this.fd, page.bytes, 0, PAGE_BYTES, position) : 0;
    if (length < PAGE_BYTES) page.bytes.fill(0, length);
    page.from = page.words.length;
    page.to = 0;
    this.pages.set(index, page);
    return page;
  }
}
