// Reads what a service writes to its standard output and error, and hands it on in whole lines.

import type { Cancel } from '../../../engine/host.js';
import { LIMITS } from '../../../unit/limits.js';
import type { Stream } from '../../journal/sender.js';
import type { Poller } from '../kernel/poller.js';
import { ERRNO, read } from '../kernel/syscall.js';

export interface OutputSource {
  readonly unit: string;
  /** SyslogIdentifier=, or the program's name. */
  readonly identifier: string;
  readonly pid: number | undefined;
  /** Missing where the manager passes lines on in a unit's name. */
  readonly stream?: Stream;
}

/** Takes whole lines, each with its newline. The bytes are valid only during the call. */
export type OutputSink = (source: OutputSource, lines: Buffer) => void;

const [NEWLINE, LESS_THAN] = [10, 60];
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
    private readonly onClosed?: () => void,
  ) {
    this.stopWatching = poller.own(fd, () => this.readChunk());
  }

  flush(): void {
    for (let count = 0; count < MOST_CHUNKS_ON_FLUSH && this.readChunk(); count++);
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

/** Splits lines into runs of one priority, and takes the `<3>` and the like off the front of each line. */
export function byLevel(lines: Buffer, usual: number): (readonly [priority: number, lines: Buffer])[] {
  // Looking for the one byte is far quicker than for the pair, and settles it for most floods.
  if (lines[0] !== LESS_THAN && !(lines.includes(LESS_THAN) && lines.includes('\n<'))) return [[usual, lines]];
  const runs: { readonly priority: number; text: string }[] = [];
  for (const line of lines.toString('latin1', 0, lines.length - 1).split('\n')) {
    const isPrefixed = /^<[0-7]>/.test(line);
    const priority = isPrefixed ? Number(line[1]) : usual;
    if (runs.at(-1)?.priority !== priority) runs.push({ priority, text: '' });
    (runs.at(-1) as { text: string }).text += `${isPrefixed ? line.slice(3) : line}\n`;
  }
  return runs.map(({ priority, text }) => [priority, Buffer.from(text, 'latin1')]);
}
