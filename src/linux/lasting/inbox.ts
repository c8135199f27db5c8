/*
 * What the manager reads from a keeper or a pipe is gone from there, and would be lost if the manager ended before its next
 * commit. So the kernel reads it straight into this memory, which the anchor holds. A commit empties the inbox, and a new
 * manager takes in again what it finds there.
 *
 * An entry is a head and then its bytes. Unused memory is zeros, so the length of a read can be told even where the manager
 * ended before it could write that down.
 */
const HEAD = {
  commits: 0,
  time: 8,
  monotonic: 16,
  source: 24,
  length: 28,
  mark: 32,
  needsMark: 33,
  bytes: 40,
} as const;

/** When something was read, in microseconds on both clocks. */
export interface ReadAt {
  readonly time: number;
  readonly monotonic: number;
}

export interface Taken {
  /** Valid until the next commit. */
  readonly bytes: Buffer;
  readonly at: ReadAt;
}

const NEVER: ReadAt = { time: 0, monotonic: 0 };

export class Inbox {
  private used = 0;
  /** What an earlier manager had read, by its source, and the sources in the order of those reads. */
  private readonly unread = new Map<number, Taken[]>();
  private readonly order: (readonly [source: number, taken: Taken])[] = [];
  private readonly readers = new Map<number, () => void>();

  /**
   * @param commits Gives how many commits there have been.
   * @param onRead Is to bring a commit about.
   */
  constructor(
    private readonly memory: Buffer,
    private readonly commits: () => number,
    private readonly onRead: () => void,
  ) {
    while (this.used + HEAD.bytes < memory.length && memory.readUInt32LE(this.used + HEAD.source) !== 0) this.restore();
  }

  /** Names who reads a source, where an earlier manager has left something of it. */
  expect(source: number, read: () => void): void {
    if (this.unread.has(source)) this.readers.set(source, read);
  }

  /** Has all that an earlier manager left read again, in its order. Reading one source may take from another meanwhile. */
  replay(onError: (error: unknown) => void): void {
    for (const [source, taken] of this.order.splice(0)) {
      try {
        if (this.unread.get(source)?.includes(taken)) this.readers.get(source)?.();
      } catch (error) {
        onError(error);
      }
    }
    this.unread.clear();
    this.readers.clear();
  }

  /** The next thing that an earlier manager had read from this source. */
  left(source: number): Taken | undefined {
    return this.unread.size === 0 ? undefined : this.unread.get(source)?.shift();
  }

  /** Gives what `readInto` does where that is no length. */
  read(source: number, most: number, readInto: (buffer: Buffer) => number, at = NEVER): Taken | number {
    const start = this.used;
    const buffer = this.begin(source, most, at) ?? Buffer.allocUnsafe(most);
    const length = readInto(buffer);
    if (buffer.buffer === this.memory.buffer) this.end(start, length);
    return length > 0 ? { bytes: buffer.subarray(0, length), at } : length;
  }

  /**
   * Keeps something that has only been peeked at, and has `consume` take it from where it came. That must have the kernel
   * write a byte other than zero into `mark`, by which a new manager knows that it was consumed.
   */
  note(source: number, text: string, at: ReadAt, consume: (mark: Buffer) => void): void {
    const start = this.used;
    const buffer = this.begin(source, Buffer.byteLength(text), at, true);
    if (buffer) this.end(start, buffer.write(text));
    consume(buffer ? this.memory.subarray(start + HEAD.mark, start + HEAD.mark + 1) : Buffer.alloc(1));
  }

  /** For after a commit. The first entry goes last, as a new manager that finds it also clears the others. Gives the bytes used. */
  clear(): number {
    const { used } = this;
    if (used > 0) this.memory.fill(0, HEAD.bytes, used).fill(0, 0, HEAD.bytes);
    this.used = 0;
    return used;
  }

  /** Undefined where the inbox is full, which takes a flood on hundreds of pipes at once. What is read then is not kept safe. */
  private begin(source: number, most: number, { time, monotonic }: ReadAt, needsMark = false): Buffer | undefined {
    const { memory, used } = this;
    if (used + 2 * HEAD.bytes + most + 8 > memory.length) return undefined;
    memory.writeDoubleLE(this.commits(), used + HEAD.commits);
    memory.writeDoubleLE(time, used + HEAD.time);
    memory.writeDoubleLE(monotonic, used + HEAD.monotonic);
    memory[used + HEAD.needsMark] = Number(needsMark);
    memory.writeInt32LE(source, used + HEAD.source);
    return memory.subarray(used + HEAD.bytes, used + HEAD.bytes + most);
  }

  private end(start: number, length: number): void {
    if (length <= 0) return void this.memory.fill(0, start, start + HEAD.bytes);
    this.memory.writeUInt32LE(length, start + HEAD.length);
    this.used = start + HEAD.bytes + 8 * Math.ceil(length / 8);
    this.onRead();
  }

  private restore(): void {
    const { memory, used: start } = this;
    const [source, from] = [memory.readInt32LE(start + HEAD.source), start + HEAD.bytes];
    // The commit was made, and the manager ended while it cleared the inbox.
    if (memory.readDoubleLE(start + HEAD.commits) !== this.commits()) return void memory.fill(0, start);
    const written = memory.readUInt32LE(start + HEAD.length);
    const length = Math.min(
      memory.length - from,
      written || memory.subarray(from, from + 2 ** 17).findLastIndex(Boolean) + 1,
    );
    const at = { time: memory.readDoubleLE(start + HEAD.time), monotonic: memory.readDoubleLE(start + HEAD.monotonic) };
    this.end(start, length);
    if (length === 0 || (memory[start + HEAD.needsMark] && !memory[start + HEAD.mark])) return;
    const taken = { bytes: memory.subarray(from, from + length), at };
    this.unread.set(source, [...(this.unread.get(source) ?? []), taken]);
    this.order.push([source, taken]);
  }
}
