// Checks that a journal file is whole: every object, each hash, the header's counts, and the links between them all.

import { fstatSync } from 'node:fs';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { firstWhere } from '../source.js';
import { lookup3 } from './hash.js';
import { ARRAY, aligned, BUCKET_BYTES, DATA, ENTRY, HEADER, INCOMPATIBLE, OBJECT, STATE, TYPE } from './layout.js';
import { Objects } from './objects.js';
import { siphash } from './siphash.js';

/** How often a file that changes during the check is tried. */
const TRIES = 5;

/** Gives what is wrong with the file, if anything. */
export function faultIn(path: string): string | undefined {
  for (let tries = 1; ; tries++) {
    const objects = new Objects(path);
    const verifier = new Verifier(objects);
    const stamp = (): bigint => fstatSync(objects.pages.fd, { bigint: true }).mtimeNs;
    const before = stamp();
    try {
      verifier.run();
      return undefined;
    } catch (error) {
      // In the middle of a save the counts and the links of a sound file do not agree.
      const hasChanged = objects.header.state === STATE.online && stamp() !== before;
      const fault = `${causeOf(error)}, at offset 0x${verifier.offset.toString(16)}`;
      if (!hasChanged) return fault;
      if (tries === TRIES) return `${fault}; it was being written to, so try again`;
    } finally {
      objects.close();
    }
  }
}

function must(holds: boolean, fault: string): void {
  if (!holds) throw new BootwaveError(fault);
}

const has = (sorted: readonly number[], offset: number): boolean =>
  sorted[firstWhere(sorted.length, (index) => (sorted[index] as number) >= offset)] === offset;

class Verifier {
  /** Of the object that is being checked. */
  offset = 0;
  /** The offsets of the objects of each type, in rising order. */
  private readonly found = new Map<number, number[]>(Object.values(TYPE).map((type) => [type, []]));
  private readonly linkedArrays = new Set<number>();
  private readonly key: Buffer | undefined;
  private readonly tailObject: number;

  constructor(private readonly objects: Objects) {
    const { pages } = objects;
    const isKeyed = pages.word(HEADER.incompatibleFlags) & INCOMPATIBLE.keyedHash;
    this.key = isKeyed ? Buffer.from(pages.id(HEADER.fileId), 'hex') : undefined;
    this.tailObject = pages.number(HEADER.tailObject);
  }

  run(): void {
    const { pages, header } = this.objects;
    must(header.end <= fstatSync(pages.fd).size, 'it is shorter than its header says');
    this.findObjects();
    this.checkCounts();
    this.checkTable(HEADER.dataTable, TYPE.dataTable, TYPE.data, (data) => this.objects.fieldAt(data));
    this.checkTable(HEADER.fieldTable, TYPE.fieldTable, TYPE.field, (field) => this.objects.nameAt(field));
    this.checkEntries();
  }

  private all(type: number): number[] {
    return this.found.get(type) ?? [];
  }

  private findObjects(): void {
    const { objects, tailObject } = this;
    let last = 0;
    for (this.offset = objects.pages.number(HEADER.headerSize); this.offset <= tailObject; ) {
      const type = objects.pages.word(this.offset) & 0xff;
      const size = objects.sizeOf(this.offset, type);
      this.all(type).push(this.offset);
      [last, this.offset] = [this.offset, this.offset + aligned(size)];
    }
    must(last === tailObject, 'its last object is not where the header says');
  }

  private checkCounts(): void {
    const { pages } = this.objects;
    this.offset = 0;
    const total = [...this.found.values()].reduce((sum, { length }) => sum + length, 0);
    for (const [counter, count, what] of [
      [HEADER.objects, total, 'objects'],
      [HEADER.entries, this.all(TYPE.entry).length, 'entries'],
      [HEADER.dataObjects, this.all(TYPE.data).length, 'values'],
      [HEADER.fieldObjects, this.all(TYPE.field).length, 'fields'],
      [HEADER.entryArrays, this.all(TYPE.entryArray).length, 'arrays'],
    ] as const)
      must(pages.number(counter) === count, `it has ${count} ${what}, and its header says ${pages.number(counter)}`);
  }

  /** Every object of a type must have the hash of its payload, and be in that hash's bucket. */
  private checkTable(pointer: number, tableType: number, type: number, payloadOf: (object: number) => string): void {
    const { objects } = this;
    const { pages } = objects;
    const [table, bytes] = [pages.number(pointer), pages.number(pointer + 8)];
    this.offset = table - OBJECT.payload;
    const isTable = objects.sizeOf(this.offset, tableType) === OBJECT.payload + bytes;
    must(isTable && bytes >= BUCKET_BYTES, 'a hash table is not as its header says');
    const buckets = BigInt(Math.floor(bytes / BUCKET_BYTES));
    /** The object that each bucket's chain has next. A chain is in the order of the file. */
    const expected = new Map<number, number>();
    for (const object of this.all(type)) {
      this.offset = object;
      const hash = this.hashOf(payloadOf(object));
      const half = (at: number): bigint => BigInt(pages.word(object + OBJECT.hash + at) >>> 0);
      must(hash === (half(4) << 32n) + half(0), 'an object does not have the hash of its content');
      const bucket = table + BUCKET_BYTES * Number(hash % buckets);
      must((expected.get(bucket) ?? pages.number(bucket)) === object, 'an object is missing from its hash table');
      expected.set(bucket, pages.number(object + OBJECT.nextInBucket));
    }
  }

  private hashOf(payload: string): bigint {
    if (this.key) return siphash(this.key, Buffer.from(payload, 'latin1'));
    const words = new Int32Array(Math.ceil(payload.length / 12) * 3);
    const { high, low } = lookup3(words, 0, Buffer.from(words.buffer).write(payload, 'latin1'));
    return (BigInt(high >>> 0) << 32n) + BigInt(low >>> 0);
  }

  /** The entries must be in order and in the file's list, and each value must list just the entries that have it. */
  private checkEntries(): void {
    const { objects } = this;
    const { pages, header } = objects;
    const values = this.all(TYPE.data);
    const listed = this.list(0, pages.number(HEADER.entryArray));
    const lists = new Map<number, { left: number; readonly entries: Iterator<number, void> }>();
    let rank = 0;
    for (const entry of this.all(TYPE.entry)) {
      this.offset = entry;
      const own = pages.number(entry + ENTRY.rank);
      must(rank === 0 ? own === header.head.rank : own > rank, 'the entries are not numbered in order');
      must(listed.next().value === entry, 'an entry is missing from the list of all entries');
      rank = own;
      for (const data of new Set(objects.itemsOf(entry))) {
        must(has(values, data), 'an entry has a field that is not there');
        const list = lists.get(data) ?? {
          left: pages.number(data + DATA.entries),
          entries: this.list(pages.number(data + DATA.firstEntry), pages.number(data + DATA.entryArray)),
        };
        must(list.left-- > 0 && list.entries.next().value === entry, 'an entry is missing from the list of a value');
        if (list.left > 0) lists.set(data, list);
        else lists.delete(data);
      }
    }
    must(rank === 0 || rank === header.tail.rank, 'its last entry is not the one that the header names');
    must(lists.size === 0, 'a value lists an entry that does not have it');
  }

  /** @param first An entry that comes before those in the arrays, or 0. */
  private *list(first: number, firstArray: number): Generator<number, void> {
    const { objects } = this;
    if (first > 0) yield first;
    for (let array = firstArray; array > 0; array = objects.pages.number(array + ARRAY.next)) {
      must(has(this.all(TYPE.entryArray), array) && !this.linkedArrays.has(array), 'a list of entries is broken');
      this.linkedArrays.add(array);
      const end = array + objects.sizeOf(array, TYPE.entryArray);
      for (let item = array + ARRAY.items; item < end; item += objects.pointerBytes) yield objects.pointerAt(item);
    }
  }
}
