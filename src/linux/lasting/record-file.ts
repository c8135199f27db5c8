/*
 * The records, in the memory that the anchor holds. A commit appends the records that have changed, as one line of JSON, and
 * then counts up one word that says which of two slots tells where the valid lines are. So it happens whole or not at all.
 */

import { readSync, writeSync } from 'node:fs';
import { messageOf } from '../../base/errors.js';
import type { Records } from '../../base/records.js';
import { native } from '../addon.js';
import { trySyscall } from '../syscall.js';

/** Where the lines start and end in the file, and their checksum. */
const SLOT_NUMBERS = 3;
const FIRST_SUM = 0x811c9dc5;
/** A fresh copy of all the records takes the place of the lines once those are this many times as long, and this much more. */
const [IDLE_FACTOR, BUSY_FACTOR, IDLE_SLACK, BUSY_SLACK] = [1.5, 8, 64 * 1024, 16 * 2 ** 20];
const IDLE_TIME = 1000;
const PUNCH_HOLE = 3;

/** A line is a list of these. Where a value is null, the record has gone. */
type Changes = readonly [kind: string, names: readonly string[], values: readonly (object | null)[]];
/** By kind, and then by name. */
type Table<T = object> = Map<string, Map<string, T>>;

export class RecordFile implements Records {
  /** Why the earlier manager's records are of no use. */
  readonly damage: string | undefined;
  private readonly restored: Table = new Map();
  private readonly committed: Table = new Map();
  private readonly changed: Table<object | null> = new Map();
  private snapshotBytes = 0;
  private tidying: NodeJS.Timeout | undefined;

  /**
   * @param numbers Shared too: the count of commits, and then the two slots.
   * @param onChange Is to bring a commit about.
   */
  constructor(
    private readonly fd: number,
    private readonly fileAt: number,
    private readonly numbers: Float64Array,
    private readonly onChange: () => void,
  ) {
    this.damage = this.read();
    if (this.damage) this.forgetAll();
    apply(changesIn(this.restored), this.committed);
  }

  get commits(): number {
    return this.numbers[0] as number;
  }

  earlier<T>(kind: string): ReadonlyMap<string, T> {
    return (this.restored.get(kind) ?? new Map()) as Map<string, T>;
  }

  /** A record is put several times in a step, so all other work waits for the commit. */
  put(kind: string, name: string | number, value?: object): void {
    let named = this.changed.get(kind);
    if (!named) {
      named = new Map();
      this.changed.set(kind, named);
      this.onChange();
    }
    named.set(`${name}`, value ?? null);
  }

  /** Frees what `earlier` gives, once every part has taken its own. */
  forgetEarlier(): void {
    this.restored.clear();
  }

  commit(): void {
    const changes = changesIn(this.changed);
    this.changed.clear();
    apply(changes, this.committed);
    const [start, end, sum] = this.slot;
    if (changes.length === 0) this.setSlot(start, end, sum);
    else if (end - start > BUSY_FACTOR * this.snapshotBytes + BUSY_SLACK) this.writeSnapshot();
    else this.write(changes, start, end, sum);
    if (end - start > IDLE_FACTOR * this.snapshotBytes + IDLE_SLACK) this.tidySoon();
  }

  /** A timer runs between two steps, when all that was read has been committed. */
  private tidySoon(): void {
    this.tidying = this.tidying?.refresh() ?? setTimeout(() => this.writeSnapshot(), IDLE_TIME).unref();
  }

  private writeSnapshot(): void {
    const [start, end] = this.slot;
    clearTimeout(this.tidying);
    this.tidying = undefined;
    this.snapshotBytes = this.write(changesIn(this.committed), end, end, FIRST_SUM);
    trySyscall('fallocate', this.fd, PUNCH_HOLE, this.fileAt + start - (start % 65536), end - start + (start % 65536));
  }

  private write(changes: readonly Changes[], start: number, end: number, sum: number): number {
    const line = Buffer.from(`${JSON.stringify(changes)}\n`);
    for (let done = 0; done < line.length; )
      done += writeSync(this.fd, line, done, line.length - done, this.fileAt + end + done);
    this.setSlot(start, end + line.length, native().addon.checksum(line, sum));
    return line.length;
  }

  private get slot(): [start: number, end: number, sum: number] {
    const at = 1 + SLOT_NUMBERS * (this.commits % 2);
    const { numbers } = this;
    return this.commits === 0 ? [0, 0, FIRST_SUM] : [numbers[at] ?? 0, numbers[at + 1] ?? 0, numbers[at + 2] ?? 0];
  }

  private setSlot(...slot: [start: number, end: number, sum: number]): void {
    this.numbers.set(slot, 1 + SLOT_NUMBERS * ((this.commits + 1) % 2));
    this.numbers[0] = this.commits + 1;
  }

  private forgetAll(): void {
    this.restored.clear();
    this.numbers[0] = 0;
  }

  /** Gives the damage, if there is any. A single line that is missing could leave an older record in force, so none is used then. */
  private read(): string | undefined {
    try {
      const [start, end, sum] = this.slot;
      const bytes = Buffer.allocUnsafe(end - start);
      const length = readSync(this.fd, bytes, 0, bytes.length, this.fileAt + start);
      const lines = linesOf(bytes.subarray(0, length));
      if (lines.reduce((soFar, line) => native().addon.checksum(line, soFar), FIRST_SUM) !== sum)
        return 'their checksum is wrong';
      for (const line of lines) apply(JSON.parse(line.toString()), this.restored);
      return undefined;
    } catch (error) {
      return `they cannot be read: ${messageOf(error)}`;
    }
  }
}

const changesIn = (table: Table<object | null>): Changes[] =>
  Array.from(table, ([kind, named]) => [kind, [...named.keys()], [...named.values()]]);

function apply(changes: readonly Changes[], table: Table): void {
  for (const [kind, names, values] of changes) {
    const named = table.get(kind) ?? new Map<string, object>();
    table.set(kind, named);
    for (let index = 0; index < names.length; index++) {
      const value = values[index];
      if (value) named.set(names[index] as string, value);
      else named.delete(names[index] as string);
    }
  }
}

/** Each has its newline. */
function linesOf(bytes: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = bytes.indexOf('\n', start) + 1 || bytes.length;
    lines.push(bytes.subarray(start, end));
  }
  return lines;
}
