// Adds entries to one journal file, with the hash tables and the lists by which readers find them.

import { closeSync, fdatasyncSync, fstatSync } from 'node:fs';
import { type Field, nameOf, type Stamp } from '../entry.js';
import { Arena } from './arena.js';
import type { Hash } from './hash.js';
import { HashTable } from './hash-table.js';
import { type FileHeader, readHeader } from './header.js';
import {
  ARRAY,
  BUCKET_BYTES,
  DATA,
  ENTRY,
  FIELD,
  HEADER,
  ITEM_BYTES,
  OBJECT,
  OFFSET_BYTES,
  STATE,
  TYPE,
} from './layout.js';
import { Pages } from './pages.js';

export interface NewEntry extends Stamp {
  readonly bootId: string;
  readonly fields: readonly Field[];
}

const [SMALLEST_ARRAY, LARGEST_ARRAY] = [4, 2048];
/**
 * How much may be added to the cache of data objects before it is thinned out, with an allowance for each object.
 * That is enough for the names and ids of a few hundred units that start or stop together.
 */
const [MOST_CACHED_BYTES, CACHED_OBJECT_BYTES] = [512 * 1024, 200];
/** The most that a field adds to a file beside its text: a data object, a field object, an item and a small array. */
const FIELD_OVERHEAD = DATA.payload + 8 + FIELD.payload + 64 + ITEM_BYTES + ARRAY.items + SMALLEST_ARRAY * OFFSET_BYTES;

const RECENT_ENTRIES = 16;

const COUNTERS = {
  [TYPE.data]: HEADER.dataObjects,
  [TYPE.field]: HEADER.fieldObjects,
  [TYPE.entry]: HEADER.entries,
  [TYPE.entryArray]: HEADER.entryArrays,
};

/** The end of a chain of entry arrays. */
interface List {
  /** Where the offset of the next array goes. */
  link: number;
  /** The next free item, and the end of the last array. */
  slot: number;
  limit: number;
  capacity: number;
}

interface Data extends Hash, List {
  readonly offset: number;
  entries: number;
  /** Its count of entries has changed since that was last stored. */
  isChanged: boolean;
  /** The newest entry that has it. An entry must not list a field twice. */
  lastRank: number;
}

const idWords = (id: string): Int32Array => new Int32Array(Uint8Array.from(Buffer.from(id, 'hex')).buffer);

/** Entries gather in memory until `save`. After an exception the writer must be given up, and the file opened anew. */
export class FileWriter {
  private readonly pages: Pages;
  private readonly arena: Arena;
  private readonly dataTable: HashTable;
  private readonly fieldTable: HashTable;
  private readonly allEntries: List;
  private cache = new Map<Field, Data>();
  private readonly fieldOffsets = new Map<string, number>();
  private changed: Data[] = [];
  private cachedBytes = 0;
  private dataObjects: number;
  private hasManyValues = false;
  private boot = { id: '', words: idWords('') };
  private headTime: number | undefined;
  private last: Stamp;
  private rank: number;
  /** For the arrays that the current entry needs: the most that each may hold. */
  private mostItems = LARGEST_ARRAY;

  /** Owns `fd`, whose file must be one of bootwave's with no save cut short. */
  constructor(
    fd: number,
    private readonly mostBytes: number,
  ) {
    const pages = new Pages(fd);
    const { entries, head, tail, bootId } = readHeader(pages);
    this.pages = pages;
    this.arena = new Arena(pages, mostBytes);
    const table = (pointer: number, type: number, payloadAt: number): HashTable =>
      new HashTable(this.arena, pages.number(pointer), pages.number(pointer + 8) / BUCKET_BYTES, type, payloadAt);
    this.dataTable = table(HEADER.dataTable, TYPE.data, DATA.payload);
    this.fieldTable = table(HEADER.fieldTable, TYPE.field, FIELD.payload);
    this.allEntries = this.listAt(HEADER.entryArray, entries);
    this.dataObjects = pages.number(HEADER.dataObjects);
    this.headTime = entries > 0 ? head.time : undefined;
    this.last = { time: tail.time, monotonic: pages.number(HEADER.tailMonotonic) };
    this.boot = { id: bootId, words: idWords(bootId) };
    this.rank = tail.rank;
    this.setState(STATE.online);
  }

  /** As of the last save. */
  get header(): FileHeader {
    return readHeader(this.pages);
  }

  get isRemoved(): boolean {
    return fstatSync(this.pages.fd).nlink === 0;
  }

  private get isCrowded(): boolean {
    return this.hasManyValues || this.dataTable.hasLongChain || this.fieldTable.hasLongChain;
  }

  get unsavedBytes(): number {
    return this.arena.unsavedBytes;
  }

  /**
   * Says no where the entry belongs in a new file: this one is full or too old, or a clock has gone back, which would
   * defeat the readers' binary search. An empty file takes any entry.
   *
   * @param longestSpan In microseconds.
   */
  add({ time, monotonic, bootId, fields }: NewEntry, longestSpan: number): boolean {
    const { arena, last } = this;
    let room = this.mostBytes - arena.end - ENTRY.items - (fields.length + 1) * FIELD_OVERHEAD;
    for (let index = 0; index < fields.length; index++) room -= (fields[index] as Field).length;
    if (this.headTime !== undefined) {
      const hasGoneBack = time < last.time || (bootId === this.boot.id && monotonic < last.monotonic);
      if (room < 0 || this.isCrowded || hasGoneBack || time - this.headTime > longestSpan) return false;
    }
    this.mostItems = Math.max(
      SMALLEST_ARRAY,
      Math.min(LARGEST_ARRAY, Math.floor(room / OFFSET_BYTES / (fields.length + 1))),
    );
    if (bootId !== this.boot.id) this.boot = { id: bootId, words: idWords(bootId) };
    if (this.cachedBytes > MOST_CACHED_BYTES) this.thinCache();

    const rank = ++this.rank;
    const items: Data[] = [];
    for (let index = 0; index < fields.length; index++) {
      const field = fields[index] as Field;
      const data = this.cache.get(field) ?? this.dataFor(field);
      if (data.lastRank !== rank) items.push(data);
      data.lastRank = rank;
    }
    const entry = arena.add(TYPE.entry, ENTRY.items + ITEM_BYTES * items.length);
    arena.setLong(entry + ENTRY.rank, rank);
    arena.setLong(entry + ENTRY.time, time);
    arena.setLong(entry + ENTRY.monotonic, monotonic);
    arena.words.set(this.boot.words, (entry + ENTRY.bootId - arena.saved) >> 2);
    this.link(entry, items);

    if (this.headTime === undefined) {
      this.headTime = time;
      arena.setLong(HEADER.headRank, rank);
      arena.setLong(HEADER.headTime, time);
    }
    this.last = { time, monotonic };
    return true;
  }

  save(): void {
    const { arena } = this;
    if (arena.unsavedBytes === 0) return;
    this.storeCounts();
    arena.setLong(HEADER.tailRank, this.rank);
    arena.setLong(HEADER.tailTime, this.last.time);
    arena.setLong(HEADER.tailMonotonic, this.last.monotonic);
    arena.setWords(HEADER.bootId, this.boot.words);
    arena.save(COUNTERS);
    if (this.cachedBytes > MOST_CACHED_BYTES) this.thinCache();
  }

  /** Waits until what is saved is on the disk. */
  sync(): void {
    fdatasyncSync(this.pages.fd);
  }

  /** Marks the file as finished. What is not saved is lost. */
  finish(state: number): void {
    this.pages.forget();
    this.arena.trim();
    this.setState(state);
  }

  close(): void {
    this.pages.forget();
    closeSync(this.pages.fd);
  }

  private setState(state: number): void {
    this.pages.setWord(HEADER.state, state);
    this.pages.save();
  }

  /** Keeps what the last few entries had in common with earlier ones. */
  private thinCache(): void {
    const kept = new Map<Field, Data>();
    this.storeCounts();
    this.cache.forEach((data, field) => {
      const isHot = data.entries > 1 && data.lastRank > this.rank - RECENT_ENTRIES;
      if (isHot && field.length < MOST_CACHED_BYTES / RECENT_ENTRIES) kept.set(field, data);
    });
    this.cache = kept;
    if (this.fieldOffsets.size > this.fieldTable.buckets) this.fieldOffsets.clear();
    this.cachedBytes = 0;
  }

  /**
   * This runs for each field of each entry, in a process without V8's optimising compiler. Hence the counted loops, and
   * the direct writes in place of calls.
   */
  private link(entry: number, items: readonly Data[]): void {
    const { arena, pages } = this;
    const { saved } = arena;
    let low = 0;
    let high = 0;
    let at = (entry + ENTRY.items - saved) >> 2;
    for (let index = 0; index < items.length; index++, at += 4) {
      const data = items[index] as Data;
      const { words } = arena;
      const { slot } = data;
      words[at] = data.offset;
      words[at + 2] = data.low;
      words[at + 3] = data.high;
      low ^= data.low;
      high ^= data.high;
      if (data.entries++ === 0) arena.set(data.offset + DATA.firstEntry, entry);
      else if (slot === data.limit) this.push(data, entry);
      else {
        if (slot < saved) pages.setWord(slot, entry);
        else words[(slot - saved) >> 2] = entry;
        data.slot = slot + OFFSET_BYTES;
      }
      if (data.isChanged) continue;
      this.changed.push(data);
      data.isChanged = true;
    }
    arena.set(entry + ENTRY.hash, low);
    arena.set(entry + ENTRY.hash + 4, high);
    this.push(this.allEntries, entry);
  }

  private storeCounts(): void {
    const { changed } = this;
    for (let index = 0; index < changed.length; index++) {
      const data = changed[index] as Data;
      this.arena.set(data.offset + DATA.entries, data.entries);
      data.isChanged = false;
    }
    this.changed = [];
  }

  private push(list: List, entry: number): void {
    if (list.slot === list.limit) {
      list.capacity = Math.min(Math.max(SMALLEST_ARRAY, 2 * list.capacity), this.mostItems);
      const array = this.arena.add(TYPE.entryArray, ARRAY.items + OFFSET_BYTES * list.capacity);
      this.arena.set(list.link, array);
      list.link = array + ARRAY.next;
      list.slot = array + ARRAY.items;
      list.limit = list.slot + OFFSET_BYTES * list.capacity;
    }
    this.arena.set(list.slot, entry);
    list.slot += OFFSET_BYTES;
  }

  /** Finds the end of a chain of arrays that hold `count` items, whose first array's offset is at `link`. */
  private listAt(link: number, count: number): List {
    const list = { link, slot: 0, limit: 0, capacity: 0 };
    for (let left = count; left > 0; left -= list.capacity) {
      const array = this.arena.checked(this.arena.get(list.link), TYPE.entryArray);
      list.capacity = (this.arena.get(array + OBJECT.size) - ARRAY.items) / OFFSET_BYTES;
      if (!(list.capacity >= 1)) throw new Error('the file is damaged');
      list.link = array + ARRAY.next;
      list.slot = array + ARRAY.items + OFFSET_BYTES * left;
      list.limit = array + ARRAY.items + OFFSET_BYTES * list.capacity;
    }
    return list;
  }

  /** Finds or makes the one data object that a field has in this file. */
  private dataFor(field: Field): Data {
    const { arena } = this;
    const { offset, hash, isNew } = this.dataTable.intern(field);
    const entries = isNew ? 0 : arena.get(offset + DATA.entries);
    const { link, slot, limit, capacity } = this.listAt(offset + DATA.entryArray, entries - 1);
    const data = {
      offset,
      high: hash.high,
      low: hash.low,
      entries,
      isChanged: false,
      lastRank: 0,
      link,
      slot,
      limit,
      capacity,
    };
    if (isNew) {
      const first = this.fieldOffsetOf(nameOf(field)) + FIELD.firstData;
      arena.set(offset + DATA.nextOfField, arena.get(first));
      arena.set(first, offset);
      if (++this.dataObjects > 0.75 * this.dataTable.buckets) this.hasManyValues = true;
    }
    this.cache.set(field, data);
    this.cachedBytes += field.length + CACHED_OBJECT_BYTES;
    return data;
  }

  private fieldOffsetOf(name: string): number {
    const known = this.fieldOffsets.get(name);
    if (known !== undefined) return known;
    const { offset } = this.fieldTable.intern(name);
    this.fieldOffsets.set(name, offset);
    return offset;
  }
}
