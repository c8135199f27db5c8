// Reads what a service writes to its standard output and error, and hands it on in whole lines.

import type { Cancel } from '../../base/cancel.js';
import { LIMITS } from '../../base/limits.js';
import type { Lasting } from '../../linux/lasting/lasting.js';
import type { Poller } from '../../linux/poller.js';
import { ERRNO, read } from '../../linux/syscall.js';
import { newStamp } from '../clock.js';
import type { Stamp } from '../entry.js';

const NEWLINE = 10;
const CHUNK_BYTES = 64 * 1024;
/** A pipe holds one chunk unless its writer has enlarged it. A terminal holds less, and gives 4 KiB in a read. */
const MOST_CHUNKS_ON_FLUSH = 16;

/** Lines that each become an entry of the journal take long, so a pipe's reads shrink until one takes about this many milliseconds. */
const [TURN, SMALLEST_READ] = [20, 2048];

const shared = Buffer.alloc(LIMITS.logLineBytes + CHUNK_BYTES + 1);

/** Cuts what a command writes into lines. It reads one chunk in a turn, so a flood cannot crowd out other units. */
export class OutputPipe {
  private stopWatching: Cancel | undefined;
  /** The start of a line whose end has not come yet, with one character for each byte. */
  private unfinished: string;
  private readBytes = 4 * SMALLEST_READ;

  /** @param id Of a descriptor that `lasting` keeps, and which this takes over. */
  constructor(
    private readonly id: number,
    poller: Poller,
    private readonly lasting: Lasting,
    private readonly deliver: (lines: Buffer, at: Stamp) => void,
    private readonly onClosed?: () => void,
    private readonly onRead?: (bytes: Buffer) => void,
  ) {
    this.unfinished = lasting.records.earlier<[string]>('unfinished line').get(String(id))?.[0] ?? '';
    this.stopWatching = poller.watch(lasting.fdOf(id), 'readable', () => this.takeTurn());
    lasting.inbox.expect(id, () => this.readChunk(CHUNK_BYTES));
  }

  get fd(): number {
    return this.lasting.fdOf(this.id);
  }

  get unfinishedLine(): Buffer {
    return Buffer.from(this.unfinished, 'latin1');
  }

  flush(): void {
    for (let count = 0; count < MOST_CHUNKS_ON_FLUSH && this.readChunk(CHUNK_BYTES); count++);
  }

  /** The last line is delivered while the descriptor is still open, as the log may ask it who owns the pipe. */
  close(): void {
    const { stopWatching } = this;
    if (!stopWatching) return;
    try {
      // Its newline goes through the inbox too, so that the line has the same time for the next manager.
      if (this.unfinished) this.take(1, (buffer) => buffer.writeUInt8(NEWLINE));
    } finally {
      this.stopWatching = undefined;
      stopWatching();
      this.setUnfinished('');
      this.lasting.release(this.id);
      this.onClosed?.();
    }
  }

  private takeTurn(): void {
    const began = Date.now();
    this.readChunk(this.readBytes);
    const wanted = Date.now() - began > TURN ? this.readBytes / 4 : this.readBytes * 2;
    this.readBytes = Math.min(CHUNK_BYTES, Math.max(SMALLEST_READ, wanted));
  }

  /** Says whether there was anything to read. */
  private readChunk(most: number): boolean {
    if (!this.stopWatching) return false;
    const length = this.take(most, (buffer) => read(this.fd, buffer));
    if (length <= 0 && length !== -ERRNO.EAGAIN) this.close();
    return length > 0;
  }

  /** Reads once and delivers the lines that are complete. Gives the length of the read, or minus its errno. */
  private take(most: number, readInto: (buffer: Buffer) => number): number {
    const { inbox } = this.lasting;
    const taken = inbox.left(this.id) ?? inbox.read(this.id, most, readInto, newStamp());
    if (typeof taken === 'number') return taken;
    const { bytes, at } = taken;
    this.onRead?.(bytes);
    if (this.unfinished === '' && bytes[bytes.length - 1] === NEWLINE) {
      this.deliver(bytes, at);
      return bytes.length;
    }
    const start = shared.write(this.unfinished, 'latin1');
    const end = start + bytes.copy(shared, start);
    let whole = shared.lastIndexOf(NEWLINE, end - 1) + 1;
    // A line that goes on and on is broken where journald would break it, however the reads have fallen.
    const broken = end > whole ? Math.floor((end - whole - 1) / LIMITS.logLineBytes) * LIMITS.logLineBytes : 0;
    whole += broken;
    this.setUnfinished(shared.toString('latin1', whole, end));
    if (broken > 0) shared[whole++] = NEWLINE;
    if (whole > 0) this.deliver(shared.subarray(0, whole), at);
    return bytes.length;
  }

  private setUnfinished(text: string): void {
    if (text || this.unfinished) this.lasting.records.put('unfinished line', this.id, text ? [text] : undefined);
    this.unfinished = text;
  }
}
