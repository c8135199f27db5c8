// Searches one journal file through its indexes, and goes on past what is damaged.

import { LIMITS } from '../../base/limits.js';
import type { Entry, Field, Position } from '../entry.js';
import { type Clause, firstWhere, merge, type Search, type Source } from '../source.js';
import type { FileHeader } from './header.js';
import { ARRAY, BUCKET_BYTES, DATA, ENTRY, FIELD, HEADER, OBJECT, TYPE } from './layout.js';
import { damaged, Objects } from './objects.js';
import type { Pages } from './pages.js';

const MOST_CACHED_FIELDS = 2048;
const LONGEST_CACHED_FIELD = 512;
const LONGEST_WAITING_FIELD = 256 * 1024;
/** In microseconds, in the year 3111. systemd takes a later time for damage too. */
const LATEST_TIME = 2 ** 55;

/** The offsets of entries, in rising order. */
interface EntryList {
  readonly length: number;
  at(index: number): number;
}

export class FileReader {
  readonly header: FileHeader;
  private readonly objects: Objects;
  private readonly pages: Pages;
  /** As of the opening. What is added later is for the next read. */
  private readonly tailObject: number;
  private readonly cache = new Map<number, Field>();
  private faults = 0;

  /** @param onDamage Hears of what cannot be read. The reader goes on with the rest. */
  constructor(
    path: string,
    private readonly onDamage: (error: unknown) => void,
  ) {
    this.objects = new Objects(path);
    this.pages = this.objects.pages;
    this.header = this.objects.header;
    this.tailObject = this.pages.number(HEADER.tailObject);
  }

  *search(search: Search): Source {
    const { entries, head, tail } = this.header;
    const { isBackward } = search;
    if (entries === 0 || search.isTooEarly(tail) || search.isTooLate(head)) return;
    // A search that ends in a newer file then costs this one no more than its header.
    yield isBackward ? tail : head;
    try {
      const lists = this.candidates(search.clauses) ?? [this.list(0, this.pages.number(HEADER.entryArray), entries)];
      const walks = lists.map((list) => this.walk(list, search));
      let previous = 0;
      for (const offset of merge(walks, isBackward ? (a, b) => b - a : (a, b) => a - b)) {
        if (offset === previous) continue;
        previous = offset;
        let entry = this.tryEntryAt(offset);
        if (entry?.fields.some((field) => field.length > LONGEST_WAITING_FIELD)) {
          // Each file of a read has its next step waiting, so a large entry is let go and read again in its turn.
          entry = undefined;
          yield this.positionAt(offset);
          entry = this.tryEntryAt(offset);
        }
        if (entry)
          yield search.accepts(entry.fields) ? entry : { time: entry.time, series: entry.series, rank: entry.rank };
      }
    } catch (error) {
      this.onDamage(error);
    }
  }

  close(): void {
    this.objects.close();
  }

  /** The shortest lists that hold every entry that fulfils the clauses. Undefined where the indexes are of no help. */
  private candidates(clauses: readonly Clause[]): EntryList[] | undefined {
    if (clauses.length === 0) return undefined;
    const { pages } = this;
    try {
      const fieldObjects = this.fieldObjects();
      let best: number[] | undefined;
      let fewest = this.header.entries;
      for (const clause of clauses) {
        const objects = [...clause].flatMap(([name, test]) => this.dataObjects(fieldObjects.get(name), test));
        const count = objects.reduce((sum, data) => sum + pages.number(data + DATA.entries), 0);
        if (count < fewest) [best, fewest] = [objects, count];
      }
      const seen = new Set<number>();
      return best?.map((data) =>
        this.list(
          pages.number(data + DATA.firstEntry),
          pages.number(data + DATA.entryArray),
          pages.number(data + DATA.entries),
          seen,
        ),
      );
    } catch (error) {
      this.onDamage(error);
      return undefined;
    }
  }

  /** By name. Going through the whole small table needs no hash, and so works whichever hash the file uses. */
  private fieldObjects(): Map<string, number> {
    const { pages, objects } = this;
    const found = new Map<string, number>();
    const table = pages.number(HEADER.fieldTable);
    const end = table + objects.sizeOf(table - OBJECT.payload, TYPE.fieldTable) - OBJECT.payload;
    for (let bucket = table; bucket < end; bucket += BUCKET_BYTES) {
      for (let field = pages.number(bucket); field > 0; field = pages.number(field + OBJECT.nextInBucket)) {
        const name = objects.nameAt(field);
        if (found.has(name)) throw damaged();
        found.set(name, field);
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

  /**
   * @param first An entry that comes before those in the arrays, or 0.
   * @param seen The arrays of other lists. An array is in one list only, or the work could be the square of the file.
   */
  private list(first: number, firstArray: number, count: number, seen = new Set<number>()): EntryList {
    const { objects } = this;
    const arrays: { readonly items: number; readonly from: number }[] = [];
    let length = first > 0 ? 1 : 0;
    for (let array = firstArray, previous = 0; length < count && array > previous && array <= this.tailObject; ) {
      if (seen.has(array)) throw damaged();
      seen.add(array);
      arrays.push({ items: array + ARRAY.items, from: length });
      length += Math.floor((objects.sizeOf(array, TYPE.entryArray) - ARRAY.items) / objects.pointerBytes);
      [previous, array] = [array, this.pages.number(array + ARRAY.next)];
    }
    const at = (index: number): number => {
      const array = arrays[firstWhere(arrays.length, (each) => (arrays[each]?.from ?? 0) > index) - 1];
      return array ? objects.pointerAt(array.items + (index - array.from) * objects.pointerBytes) : first;
    };
    const isUnwritten = (index: number): boolean => at(index) === 0 || at(index) > this.tailObject;
    length = Math.min(length, count);
    return { at, length: length > 0 && isUnwritten(length - 1) ? firstWhere(length, isUnwritten) : length };
  }

  private *walk({ at, length }: EntryList, { isBackward, isTooEarly, isTooLate }: Search): Generator<number, void> {
    const { head, tail } = this.header;
    const from = isTooEarly(head) ? firstWhere(length, (index) => !isTooEarly(this.positionAt(at(index)))) : 0;
    const to = isTooLate(tail) ? firstWhere(length, (index) => isTooLate(this.positionAt(at(index)))) : length;
    for (let step = 0, previous = 0; step < to - from; step++) {
      const offset = at(isBackward ? to - 1 - step : from + step);
      if (offset === 0 || offset === previous) this.passOver(damaged());
      else yield offset;
      previous = offset;
    }
  }

  /** Throws once there has been too much damage, since a list can claim more entries than there is time to try. */
  private passOver(error: unknown): void {
    if (++this.faults > LIMITS.damagedEntries) throw error;
    this.onDamage(error);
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
      let room: number = LIMITS.storedEntryBytes;
      const fields = this.objects.itemsOf(entry).map((data) => {
        const field = this.fieldAt(data, room);
        room -= field.length;
        return field;
      });
      const half = (offset: number): string => (pages.word(entry + ENTRY.hash + offset) >>> 0).toString(16);
      const hash = (half(4) + half(0).padStart(8, '0')).replace(/^0+(?=.)/, '');
      const { time, series, rank } = this.positionAt(entry);
      if (time >= LATEST_TIME) throw damaged();
      return { time, series, rank, fields, monotonic: pages.number(entry + ENTRY.monotonic), hash };
    } catch (error) {
      this.passOver(error);
      return undefined;
    }
  }

  private fieldAt(data: number, room?: number): Field {
    const known = this.cache.get(data);
    if (known !== undefined) return known;
    const field = this.objects.fieldAt(data, room);
    if (this.cache.size >= MOST_CACHED_FIELDS) this.cache.clear();
    if (field.length <= LONGEST_CACHED_FIELD) this.cache.set(data, field);
    return field;
  }
}
