// Reads what a service writes to its standard output and error, and hands it on in whole lines.

import type { Cancel } from '../base/cancel.js';
import { LIMITS } from '../base/limits.js';
import type { Poller } from './poller.js';
import { ERRNO, read } from './syscall.js';

const NEWLINE = 10;
const CHUNK_BYTES = 64 * 1024;
/** A pipe holds one chunk unless its writer has enlarged it. */
const MOST_CHUNKS_ON_FLUSH = 16;

/** Lines that each become an entry of the journal take long, so a pipe's reads shrink until one takes about this many milliseconds. */
const [TURN, SMALLEST_READ] = [20, 2048];

const shared = Buffer.alloc(LIMITS.logLineBytes + CHUNK_BYTES + 1);

/** Cuts what a command writes into lines. It reads one chunk in a turn, so a flood cannot crowd out other units. */
export class OutputPipe {
  private stopWatching: Cancel | undefined;
  private unfinished: Buffer | undefined;
  private readBytes = 4 * SMALLEST_READ;

  constructor(
    private readonly fd: number,
    poller: Poller,
    private readonly deliver: (lines: Buffer) => void,
    private readonly onClosed?: () => void,
  ) {
    this.stopWatching = poller.own(fd, () => this.takeTurn());
  }

  flush(): void {
    for (let count = 0; count < MOST_CHUNKS_ON_FLUSH && this.readChunk(CHUNK_BYTES); count++);
  }

  /** The last line is delivered while the descriptor is still open, as the log may ask it who owns the pipe. */
  close(): void {
    const { unfinished, stopWatching } = this;
    this.stopWatching = undefined;
    this.unfinished = undefined;
    try {
      if (unfinished) this.deliver(Buffer.concat([unfinished, Buffer.of(NEWLINE)]));
    } finally {
      stopWatching?.();
      if (stopWatching) this.onClosed?.();
    }
  }

  private takeTurn(): void {
    const began = Date.now();
    this.readChunk(this.readBytes);
    const wanted = Date.now() - began > TURN ? this.readBytes / 4 : this.readBytes * 2;
    this.readBytes = Math.min(CHUNK_BYTES, Math.max(SMALLEST_READ, wanted));
  }

  /** Reads once and delivers the lines that are complete. Says whether there was anything to read. */
  private readChunk(bytes: number): boolean {
    if (!this.stopWatching) return false;
    const start = this.unfinished?.length ?? 0;
    const length = read(this.fd, shared.subarray(start, start + bytes));
    if (length === -ERRNO.EAGAIN) return false;
    if (length <= 0) {
      this.close();
      return false;
    }
    this.unfinished?.copy(shared);
    const end = start + length;
    let whole = shared.lastIndexOf(NEWLINE, end - 1) + 1;
    // A line that goes on and on is broken where journald would break it, however the reads have fallen.
    const broken = end > whole ? Math.floor((end - whole - 1) / LIMITS.logLineBytes) * LIMITS.logLineBytes : 0;
    whole += broken;
    this.unfinished = whole < end ? Buffer.from(shared.subarray(whole, end)) : undefined;
    if (broken > 0) shared[whole++] = NEWLINE;
    if (whole > 0) this.deliver(shared.subarray(0, whole));
    return true;
  }
}
