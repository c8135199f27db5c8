// The objects of a journal file that is being written: those on the disk, and the new ones that follow them in memory.
import { ftruncateSync } from 'node:fs';
import { type Hash, lookup3 } from './hash.js';
import { aligned, HEADER, OBJECT } from './layout.js';
import { type Pages, writeFully } from './pages.js';

/** The buffer for new objects starts at the first size, and is given up once a large entry has taken it past the second. */
const [USUAL_BYTES, MOST_KEPT_BYTES] = [256 * 1024, 2 ** 20];
/** The hash reads up to this far past the end of a payload. */
const PADDING = 16;
/**
 * A reader asks for the file's size and then reads the header, and refuses a file that is shorter than the header
 * says. So the file is kept this much longer than its objects, with a hole that takes no room on the disk.
 */
const HEADROOM = 2 ** 20;

/** The new objects did not fit on the disk. The file is as it was before them. */
export class NothingWritten extends Error {}

export class Arena {
  /** Where the next object goes. */
  end: number;
  /** Where the new objects start. */
  saved: number;
  private bytes = Buffer.allocUnsafeSlow(0);
  /** The new objects. `add` and `propose` may replace the array. */
  words = new Int32Array(0);
  private fileSize = 0;
  private tailObject = 0;
  /** How many new objects there are of each type. */
  private readonly counts = new Int32Array(8);

  constructor(
    private readonly pages: Pages,
    private readonly mostBytes: number,
  ) {
    this.end = HEADER.size + pages.number(HEADER.arenaSize);
    this.saved = this.end;
  }

  get unsavedBytes(): number {
    return this.end - this.saved;
  }

  /** An offset or a count. Files stay below 2 GiB, so the upper half of each is always zero. */
  get(offset: number): number {
    return offset >= this.saved ? (this.words[(offset - this.saved) >> 2] as number) : this.pages.word(offset);
  }

  set(offset: number, value: number): void {
    if (offset >= this.saved) this.words[(offset - this.saved) >> 2] = value;
    else this.pages.setWord(offset, value);
  }

  setLong(offset: number, value: number): void {
    this.set(offset, value | 0);
    this.set(offset + 4, Math.floor(value / 2 ** 32));
  }

  setWords(offset: number, words: Int32Array): void {
    for (let index = 0; index < words.length; index++) this.set(offset + 4 * index, words[index] as number);
  }

  text(offset: number, length: number): string {
    const start = offset - this.saved;
    return start >= 0 ? this.bytes.toString('latin1', start, start + length) : this.pages.text(offset, length);
  }

  /** Puts a payload where it would be in the next object, and hashes it. Either `add` or `withdraw` must follow. */
  propose(payloadOffset: number, payload: string): Hash {
    const start = this.makeRoom(payloadOffset + payload.length) + payloadOffset;
    this.bytes.write(payload, start, payload.length, 'latin1');
    return lookup3(this.words, start >> 2, payload.length);
  }

  withdraw(size: number): void {
    this.bytes.fill(0, this.unsavedBytes, this.unsavedBytes + size);
  }

  /** Adds an object and gives its offset. It is all zeros but for its type, its size and a proposed payload. */
  add(type: number, size: number): number {
    const at = this.makeRoom(size) >> 2;
    this.words[at] = type;
    this.words[at + OBJECT.size / 4] = size;
    (this.counts[type] as number)++;
    this.tailObject = this.end;
    this.end += aligned(size);
    return this.tailObject;
  }

  /**
   * Writes the new objects, then the links to them, and last the header. Until the header is written, an object lies
   * beyond the end that it gives: that is how the next boot knows of a save that was cut short.
   *
   * @param counters The header's counter for each type of object that has one.
   */
  save(counters: Readonly<Record<number, number>>): void {
    const { pages, saved, end, counts } = this;
    this.append();
    const count = (offset: number, more: number): void => pages.setWord(offset, pages.word(offset) + more);
    counts.forEach((more, type) => {
      count(HEADER.objects, more);
      if (counters[type] !== undefined) count(counters[type], more);
    });
    pages.setWord(HEADER.tailObject, this.tailObject);
    pages.setWord(HEADER.arenaSize, end - HEADER.size);
    pages.save();
    pages.forgetPageAt(saved);
    counts.fill(0);
    if (this.bytes.length > MOST_KEPT_BYTES) this.allocate(0);
    else this.bytes.fill(0, 0, end - saved);
    this.saved = end;
  }

  /** Gives up the headroom. */
  trim(): void {
    ftruncateSync(this.pages.fd, this.saved);
  }

  private append(): void {
    const { pages, saved, end } = this;
    try {
      if (end + HEADROOM / 2 > this.fileSize) {
        const size = Math.max(end, Math.min(end + HEADROOM, this.mostBytes));
        if (size > this.fileSize) ftruncateSync(pages.fd, size);
        this.fileSize = size;
      }
      writeFully(pages.fd, this.bytes, 0, end - saved, saved);
    } catch (error) {
      this.trim();
      throw new NothingWritten('the new objects were not written', { cause: error });
    }
  }

  /** Gives the place in `bytes` at which the next object starts. */
  private makeRoom(size: number): number {
    const used = this.end - this.saved;
    if (used + size + PADDING > this.bytes.length) {
      const old = this.bytes;
      this.allocate(aligned(Math.max(USUAL_BYTES, 2 * used + size + PADDING)));
      old.copy(this.bytes);
    }
    return used;
  }

  private allocate(size: number): void {
    this.words = new Int32Array(size / 4);
    this.bytes = Buffer.from(this.words.buffer);
  }

  /** Gives the offset back where an object of that type starts there, and throws otherwise. */
  checked(offset: number, type: number): number {
    if (offset < HEADER.size || offset >= this.end || this.get(offset) !== type) throw new Error('the file is damaged');
    return offset;
  }
}
