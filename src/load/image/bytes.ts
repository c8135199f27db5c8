// Reads a file, a pipe or a decompressor's output from front to back, holding one chunk at a time.
import { readSync } from 'node:fs';
import { BootwaveError, causeOf, errorCode } from '../../base/errors.js';

/** Gives the next chunk, which stays valid until the next call, or undefined at the end. */
export type Pull = () => Buffer | undefined;

export class CutOff extends BootwaveError {
  constructor(where = '') {
    super(`it is cut off${where && ` in ${where}`}`);
  }
}

/** Puts the name of what was being read before the cause of a failure. */
export const naming = (subject: string, error: unknown): BootwaveError =>
  Object.assign(
    new BootwaveError(`${subject}: ${causeOf(error)}`, error instanceof BootwaveError ? error.exitCode : 1),
    { cause: error },
  );

const EMPTY: Buffer = Buffer.alloc(0);

/** A buffer that equals itself moved by one byte has the same byte throughout. */
export const isZeros = (bytes: Buffer): boolean => !bytes[0] && bytes.subarray(1).equals(bytes.subarray(0, -1));

export class Bytes {
  /** How many bytes have been read or skipped. */
  position = 0;
  private chunk = EMPTY;
  private offset = 0;

  /** @param seek Passes over bytes without reading them, and says how many there were. */
  constructor(
    private readonly pull: Pull,
    private readonly seek?: (count: number) => number,
  ) {}

  get canSeek(): boolean {
    return this.seek !== undefined;
  }

  /** The next bytes, which stay valid until the next call. There are fewer only at the end. */
  read(count: number): Buffer {
    const first = this.some(count) ?? EMPTY;
    if (first.length === count || first === EMPTY) return first;
    const whole = Buffer.allocUnsafe(count);
    let filled = 0;
    for (let part: Buffer | undefined = first; part; part = this.some(count - filled))
      filled += part.copy(whole, filled);
    return whole.subarray(0, filled);
  }

  readWhole(count: number): Buffer {
    const bytes = this.read(count);
    if (bytes.length < count) throw new CutOff();
    return bytes;
  }

  /** Moves on to the next byte that is not zero, or to the end. */
  skipZeros(): void {
    while (this.fill() && this.chunk[this.offset] === 0) {
      const rest = this.chunk.subarray(this.offset);
      this.some(isZeros(rest) ? rest.length : rest.findIndex(Boolean));
    }
  }

  /** Like `read`, but the bytes come again. */
  peek(count: number): Buffer {
    const seen = Buffer.from(this.read(count));
    this.chunk = Buffer.concat([seen, this.chunk.subarray(this.offset)]);
    this.offset = 0;
    this.position -= seen.length;
    return seen;
  }

  /** As much as is at hand, up to `most`. */
  some(most = Number.POSITIVE_INFINITY): Buffer | undefined {
    if (most === 0 || !this.fill()) return undefined;
    const part = this.chunk.subarray(this.offset, Math.min(this.chunk.length, this.offset + most));
    this.offset += part.length;
    this.position += part.length;
    return part;
  }

  /** Says whether there were that many. */
  skip(count: number): boolean {
    const end = this.position + count;
    do {
      const held = Math.min(end - this.position, this.chunk.length - this.offset);
      this.offset += held;
      this.position += held;
    } while (this.position < end && !this.seek && this.fill());
    if (this.seek && this.position < end) this.position += this.seek(end - this.position);
    return this.position === end;
  }

  /** The next `count` bytes as a reader of their own. Reading from it moves this one on. */
  part(count: number): Bytes {
    const end = this.position + count;
    const seek = (wanted: number): number => {
      const from = this.position;
      this.skip(Math.min(wanted, end - from));
      return this.position - from;
    };
    return new Bytes(() => this.some(end - this.position), this.seek && seek);
  }

  /** The same bytes, each of which `see` is shown, also those that are skipped. */
  watched(see: (chunk: Buffer) => void): Bytes {
    return new Bytes(() => {
      const chunk = this.some();
      if (chunk) see(chunk);
      return chunk;
    });
  }

  /** Says whether there is anything left. */
  private fill(): boolean {
    while (this.offset === this.chunk.length) {
      const next = this.pull();
      if (!next) return false;
      this.chunk = next;
      this.offset = 0;
    }
    return true;
  }
}

export function heldBytes(content: Buffer): Bytes {
  const chunks = [content];
  return new Bytes(() => chunks.pop());
}

const LARGEST_READ = 256 * 1024;
const READ_AFTER_SEEK = 16 * 1024;

export function fileBytes(fd: number, size: number): Bytes {
  const buffer = Buffer.allocUnsafe(LARGEST_READ);
  let position = 0;
  // After a seek only the headers of the next few small files are wanted, so reads start small and grow while they follow each other.
  let length = READ_AFTER_SEEK;
  return new Bytes(
    () => {
      const count = readSync(fd, buffer, 0, length, position);
      position += count;
      length = Math.min(length * 2, LARGEST_READ);
      return count > 0 ? buffer.subarray(0, count) : undefined;
    },
    (wanted) => {
      const count = Math.max(0, Math.min(wanted, size - position));
      position += count;
      length = READ_AFTER_SEEK;
      return count;
    },
  );
}

export function pipeBytes(fd: number): Bytes {
  const buffer = Buffer.allocUnsafe(LARGEST_READ);
  return new Bytes(() => {
    for (;;) {
      try {
        const count = readSync(fd, buffer, 0, buffer.length, null);
        return count > 0 ? buffer.subarray(0, count) : undefined;
      } catch (error) {
        if (errorCode(error) === 'EOF') return undefined;
        // The program that made the pipe may have left it non-blocking.
        if (errorCode(error) !== 'EAGAIN') throw error;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      }
    }
  });
}
