// Each unit's last lines, kept in memory so that a failure can be explained even with the disk full.

const TAIL_BYTES = 8192;
const MOST_TAILS = 2048;

const EMPTY: Buffer = Buffer.alloc(0);

interface Tail {
  /** Grows to twice what is needed, and then its newer half moves to the front. */
  bytes: Buffer;
  length: number;
}

export class Tails {
  /** The unit that wrote longest ago is first. */
  private readonly tails = new Map<string, Tail>();
  private newest = '';

  add(unit: string, lines: Buffer): void {
    const tail = this.tails.get(unit) ?? { bytes: EMPTY, length: 0 };
    if (unit !== this.newest) this.moveToEnd(unit, tail);
    const count = Math.min(lines.length, TAIL_BYTES);
    if (tail.length + count > tail.bytes.length) {
      const kept = Math.min(tail.length, TAIL_BYTES);
      const size = Math.min(2 * TAIL_BYTES, 2 * (kept + count));
      const bytes = size > tail.bytes.length ? Buffer.allocUnsafeSlow(size) : tail.bytes;
      tail.length = tail.bytes.copy(bytes, 0, tail.length - kept, tail.length);
      tail.bytes = bytes;
    }
    tail.length += lines.copy(tail.bytes, tail.length, lines.length - count);
  }

  lastLines(unit: string, count: number): string[] {
    const { bytes, length = 0 } = this.tails.get(unit) ?? {};
    return (bytes?.toString('utf8', Math.max(0, length - TAIL_BYTES), length) ?? '').split('\n').slice(-count - 1, -1);
  }

  private moveToEnd(unit: string, tail: Tail): void {
    this.newest = unit;
    this.tails.delete(unit);
    this.tails.set(unit, tail);
    if (this.tails.size > MOST_TAILS) this.tails.delete(this.tails.keys().next().value as string);
  }
}
