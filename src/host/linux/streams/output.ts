// Reads what a service writes to its standard output and error, and hands it on in whole lines.
import type { Cancel } from '../../../engine/host.js';
import { LIMITS } from '../../../unit/limits.js';
import type { Poller } from '../kernel/poller.js';
import { ERRNO, read } from '../kernel/syscall.js';

export interface OutputSource {
  readonly unit: string;
  /** SyslogIdentifier=, or the program's name. */
  readonly identifier: string;
  readonly pid: number | undefined;
}

/** Takes whole lines, each with its newline. The bytes are valid only during the call. */
export type OutputSink = (source: OutputSource, lines: Buffer) => void;

const NEWLINE = 10;
const CHUNK_BYTES = 64 * 1024;
/** A pipe holds one chunk unless its writer has enlarged it. */
const MOST_CHUNKS_ON_FLUSH = 16;

const shared = Buffer.alloc(LIMITS.logLineBytes + CHUNK_BYTES + 1);
const firstChunk = shared.subarray(0, CHUNK_BYTES);

/** Cuts what a command writes into lines. It reads one chunk in a turn, so a flood cannot crowd out other units. */
export class OutputPipe {
  private stopWatching: Cancel | undefined;
  private unfinished: Buffer | undefined;

  constructor(
    private readonly fd: number,
    poller: Poller,
    private readonly deliver: (lines: Buffer) => void,
  ) {
    this.stopWatching = poller.own(fd, () => this.readChunk());
  }

  flush(): void {
    for (let count = 0; count < MOST_CHUNKS_ON_FLUSH && this.readChunk(); count++);
  }

  close(): void {
    const { unfinished } = this;
    this.stopWatching?.();
    this.stopWatching = undefined;
    this.unfinished = undefined;
    if (unfinished) this.deliver(Buffer.concat([unfinished, Buffer.of(NEWLINE)]));
  }

  /** Reads once and delivers the lines that are complete. Says whether there was anything to read. */
  private readChunk(): boolean {
    if (!this.stopWatching) return false;
    const start = this.unfinished?.length ?? 0;
    const length = read(this.fd, start === 0 ? firstChunk : shared.subarray(start, start + CHUNK_BYTES));
    if (length === -ERRNO.EAGAIN) return false;
    if (length <= 0) {
      this.close();
      return false;
    }
    this.unfinished?.copy(shared);
    let end = start + length;
    let whole = shared.lastIndexOf(NEWLINE, end - 1) + 1;
    if (end - whole >= LIMITS.logLineBytes) {
      shared[end++] = NEWLINE;
      whole = end;
    }
    this.unfinished = whole < end ? Buffer.from(shared.subarray(whole, end)) : undefined;
    if (whole > 0) this.deliver(shared.subarray(0, whole));
    return true;
  }
}

/** Takes the `<3>` and the like off the front of each line. */
export function withoutLevelPrefixes(lines: Buffer): Buffer {
  if (lines[0] !== 60 && !lines.includes('\n<')) return lines;
  return Buffer.from(lines.toString('latin1').replace(/(?<=^|\n)<[0-7]>/g, ''), 'latin1');
}
