// Reads one journal file, bootwave's or systemd's, through its indexes. It trusts no offset in it.

import { closeSync, fstatSync } from 'node:fs';
import { BootwaveError } from '../../base/errors.js';
import { isFieldName } from '../../unit/log-levels.js';
import { type Entry, type Field, nameOf, type Position } from '../entry.js';
import { type Clause, firstWhere, merge, type Search, type Source } from '../source.js';
import { type FileHeader, openForReading, readHeader } from './header.js';
import {
  ARRAY,
  BUCKET_BYTES,
  COMPRESSED_WITH_ZSTD,
  DATA,
  ENTRY,
  FIELD,
  HEADER,
  ITEM_BYTES,
  OBJECT,
  OFFSET_BYTES,
  TYPE,
} from './layout.js';
import { Pages } from './pages.js';
import { unzstd } from './zstd.js';

const MOST_CACHED_FIELDS = 2048;
const LONGEST_CACHED_FIELD = 512;

/** The offsets of entries, in rising order. */
interface EntryList {
  readonly length: number;
  at(index: number): number;
}

export class FileReader {
  readonly header: FileHeader;
  private readonly pages: Pages;
  /** As of the opening. What is added later is for the next read. */
  private readonly tailObject: number;
  private readonly cache = new Map<number, Field>();
  private size = 0;

  /** @param onDamage Hears of what cannot be read. The reader goes on with the rest. */
  constructor(
    path: string,
    private readonly onDamage: (error: unknown) => void,
  ) {
    this.pages = new Pages(openForReading(path));
    try {
      this.header = readHeader(this.pages);
      this.tailObject = this.pages.number(HEADER.tailObject);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  *search(search: Search): Source {
    const { entries, head, tail } = this.header;
    const { isBackward } = search;
    if (entries === 0 || search.isTooEarly(tail) || search.isTooLate(head)) return;
    // A search that ends in a newer file then costs this one no more than its header.
    yield isBackward ? tail : head;
    try {
      const walks = this.candidates(search.clauses).map((list) => this.walk(list, search));
      let previous = 0;
      for (const offset of merge(walks, isBackward ? (a, b) => b - a : (a, b) => a - b)) {
        const entry = offset === previous ? undefined : this.tryEntryAt(offset);
        previous = offset;
        if (entry)
          yield search.accepts(entry.fields) ? entry : { time: entry.time, series: entry.series, rank: entry.rank };
      }
    } catch (error) {
      this.onDamage(error);
    }
  }

  close(): void {
    this.pages.forget();
    closeSync(this.pages.fd);
  }

  /** The shortest lists that hold every entry that fulfils the clauses. */
  private candidates(clauses: readonly Clause[]): EntryList[] {
    const fieldObjects = clauses.length > 0 ? this.fieldObjects() : new Map<string, number>();
    let best: number[] | undefined;
    let fewest = this.header.entries;
    for (const clause of clauses) {
      const objects = [...clause].flatMap(([name, test]) => this.dataObjects(fieldObjects.get(name), test));
      const count = objects.reduce((sum, data) => sum + this.pages.number(data + DATA.entries), 0);
      if (count < fewest) [best, fewest] = [objects, count];
    }
    const { pages } = this;
    if (!best) return [this.list(0, pages.number(HEADER.entryArray), this.header.entries)];
    return best.map((data) =>
      this.list(
        pages.number(data + DATA.firstEntry),
        pages.number(data + DATA.entryArray),
        pages.number(data + DATA.entries),
      ),
    );
  }

  /** By name. Going through the whole small table needs no hash, and so works whichever hash the file uses. */
  private fieldObjects(): Map<string, number> {
    const { pages } = this;
    const found = new Map<string, number>();
    const table = pages.number(HEADER.fieldTable);
    const end = table + this.sizeOf(table - OBJECT.payload, TYPE.fieldTable) - OBJECT.payload;
    for (let bucket = table; bucket < end; bucket += BUCKET_BYTES) {
      for (let field = pages.number(bucket), previous = 0; field > previous; ) {
        found.set(pages.text(field + FIELD.payload, this.sizeOf(field, TYPE.field) - FIELD.payload), field);
        [previous, field] = [field, pages.number(field + OBJECT.nextInBucket)];
      }
    }
    return found;
  }

  private dataObjects(fieldObject: number | undefined, test: (value: string) => boolean): number[] {
    const found: number[] = [];
    let data = fieldObject === undefined ? 0 : this.pages.number(fieldObject + FIELD.firstData);
    for (let previous = Number.POSITIVE_INFINITY; data > 0 && data < previous; ) {
      const field = this.fieldAt(data);
      if (test(field.slice(field.indexOf('=') + 1))) found.push(data);
      [previous, data] = [data, this.pages.number(data + DATA.nextOfField)];
    }
    return found;
  }

  /** @param first An entry that comes before those in the arrays, or 0. */
  private list(first: number, firstArray: number, count: number): EntryList {
    const itemBytes = this.header.isCompact ? 4 : OFFSET_BYTES;
    const arrays: { readonly items: number; readonly from: number }[] = [];
    let length = first > 0 ? 1 : 0;
    for (let array = firstArray, previous = 0; length < count && array > previous && array <= this.tailObject; ) {
      arrays.push({ items: array + ARRAY.items, from: length });
      length += Math.floor((this.sizeOf(array, TYPE.entryArray) - ARRAY.items) / itemBytes);
      [previous, array] = [array, this.pages.number(array + ARRAY.next)];
    }
    const at = (index: number): number => {
      const array = arrays[firstWhere(arrays.length, (each) => (arrays[each]?.from ?? 0) > index) - 1];
      return array ? this.pointerAt(array.items + (index - array.from) * itemBytes) : first;
    };
    const isUnwritten = (index: number): boolean => at(index) === 0 || at(index) > this.tailObject;
    length = Math.min(length, count);
    return { at, length: length > 0 && isUnwritten(length - 1) ? firstWhere(length, isUnwritten) : length };
  }

  private *walk({ at, length }: EntryList, { isBackward, isTooEarly, isTooLate }: Search): Generator<number, void> {
    const { head, tail } = this.header;
    const from = isTooEarly(head) ? firstWhere(length, (index) => !isTooEarly(this.positionAt(at(index)))) : 0;
    const to = isTooLate(tail) ? firstWhere(length, (index) => isTooLate(this.positionAt(at(index)))) : length;
    for (let step = 0; step < to - from; step++) yield at(isBackward ? to - 1 - step : from + step);
  }

  private positionAt(entry: number): Position {
    const { pages } = this;
    return {
      time: pages.number(entry + ENTRY.time),
      series: this.header.tail.series,
      rank: pages.number(entry + ENTRY.rank),
    };
  }

  private tryEntryAt(entry: number): Entry | undefined {
    const { pages } = this;
    try {
      const end = entry + this.sizeOf(entry, TYPE.entry);
      const fields: Field[] = [];
      for (let item = entry + ENTRY.items; item < end; item += this.header.isCompact ? 4 : ITEM_BYTES)
        fields.push(this.fieldAt(this.pointerAt(item)));
      const half = (offset: number): string => (pages.word(entry + ENTRY.hash + offset) >>> 0).toString(16);
      const hash = (half(4) + half(0).padStart(8, '0')).replace(/^0+(?=.)/, '');
      const { time, series, rank } = this.positionAt(entry);
      return { time, series, rank, fields, monotonic: pages.number(entry + ENTRY.monotonic), hash };
    } catch (error) {
      this.onDamage(error);
      return undefined;
    }
  }

  private fieldAt(data: number): Field {
    const known = this.cache.get(data);
    if (known !== undefined) return known;
    const start = this.header.isCompact ? DATA.payload + 8 : DATA.payload;
    const stored = this.pages.text(data + start, this.sizeOf(data, TYPE.data) - start);
    const compression = (this.pages.word(data) >> 8) & 7;
    if (compression !== 0 && compression !== COMPRESSED_WITH_ZSTD)
      throw new BootwaveError('some entries are compressed with XZ or LZ4, which only systemd reads');
    const field = compression ? unzstd(stored) : stored;
    if (!field.includes('=') || !isFieldName(nameOf(field))) throw new BootwaveError('it is damaged');
    if (this.cache.size >= MOST_CACHED_FIELDS) this.cache.clear();
    if (field.length <= LONGEST_CACHED_FIELD) this.cache.set(data, field);
    return field;
  }

  private pointerAt(offset: number): number {
    return this.header.isCompact ? this.pages.word(offset) >>> 0 : this.pages.number(offset);
  }

  /** Checks that an object of that type is there. */
  private sizeOf(offset: number, type: number): number {
    const { pages } = this;
    const isThere = (): boolean =>
      offset > 0 &&
      offset % 8 === 0 &&
      offset < this.size &&
      (pages.word(offset) & 0xff) === type &&
      offset + pages.number(offset + OBJECT.size) <= this.size;
    if (!isThere()) {
      // The writer may have added it since this part of the file was read.
      if (this.size > 0) pages.forget();
      this.size = fstatSync(pages.fd).size;
      if (!isThere()) throw new BootwaveError('it is damaged');
    }
    return pages.number(offset + OBJECT.size);
  }
}
