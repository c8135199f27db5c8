// The objects of a journal file, bootwave's or systemd's, for reading. No offset or size that the file states is trusted.

import { closeSync, fstatSync } from 'node:fs';
import { BootwaveError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { isFieldName } from '../../unit/log-levels.js';
import type { Field } from '../entry.js';
import { type FileHeader, openForReading, readHeader } from './header.js';
import { ARRAY, COMPRESSED_WITH_ZSTD, DATA, ENTRY, FIELD, ITEM_BYTES, OBJECT, OFFSET_BYTES, TYPE } from './layout.js';
import { Pages } from './pages.js';
import { contentSize, unzstd } from './zstd.js';

const LONGEST_NAME = 64;
/** systemd and bootwave both give the table of fields 333 buckets, so this is ample. */
const LARGEST_FIELD_TABLE = 2 ** 20;

/** The least and the most bytes that an object of each type may have. Those that are not read whole need no most. */
const SIZES: Readonly<Record<number, readonly [least: number, most?: number]>> = {
  [TYPE.data]: [DATA.payload],
  [TYPE.field]: [FIELD.payload, FIELD.payload + LONGEST_NAME],
  [TYPE.entry]: [ENTRY.items, ENTRY.items + ITEM_BYTES * LIMITS.storedEntryFields],
  [TYPE.dataTable]: [OBJECT.payload],
  [TYPE.fieldTable]: [OBJECT.payload, LARGEST_FIELD_TABLE],
  [TYPE.entryArray]: [ARRAY.items],
  [TYPE.tag]: [OBJECT.payload],
};

export const damaged = (): BootwaveError => new BootwaveError('it is damaged');

const tooLarge = (): BootwaveError =>
  new BootwaveError(`an entry is larger than the limit of ${LIMITS.storedEntryBytes / 2 ** 20} MiB`);

export class Objects {
  readonly header: FileHeader;
  readonly pages: Pages;
  /** The size of an offset in an array of entries. */
  readonly pointerBytes: number;
  private size = 0;

  constructor(path: string) {
    this.pages = new Pages(openForReading(path));
    try {
      this.header = readHeader(this.pages);
    } catch (error) {
      this.close();
      throw error;
    }
    this.pointerBytes = this.header.isCompact ? 4 : OFFSET_BYTES;
  }

  close(): void {
    this.pages.forget();
    closeSync(this.pages.fd);
  }

  /** Checks that an object of that type is there. */
  sizeOf(offset: number, type: number): number {
    const { pages } = this;
    const [least, most = Number.POSITIVE_INFINITY] = SIZES[type] ?? [Number.POSITIVE_INFINITY];
    const isThere = (): boolean => {
      if (!(offset > 0 && offset % 8 === 0 && offset < this.size) || (pages.word(offset) & 0xff) !== type) return false;
      const size = pages.number(offset + OBJECT.size);
      return size >= least && size <= most && offset + size <= this.size;
    };
    if (!isThere()) {
      // The writer may have added it since this part of the file was read.
      if (this.size > 0) pages.forget();
      this.size = fstatSync(pages.fd).size;
      if (!isThere()) throw damaged();
    }
    return pages.number(offset + OBJECT.size);
  }

  pointerAt(offset: number): number {
    return this.header.isCompact ? this.pages.word(offset) >>> 0 : this.pages.number(offset);
  }

  /** The offsets of an entry's data objects. */
  itemsOf(entry: number): number[] {
    const end = entry + this.sizeOf(entry, TYPE.entry);
    const items: number[] = [];
    for (let item = entry + ENTRY.items; item < end; item += this.header.isCompact ? 4 : ITEM_BYTES)
      items.push(this.pointerAt(item));
    if (items.length > LIMITS.storedEntryFields) throw damaged();
    return items;
  }

  nameAt(field: number): string {
    return this.pages.text(field + FIELD.payload, this.sizeOf(field, TYPE.field) - FIELD.payload);
  }

  /** @param room How long the field may be. */
  fieldAt(data: number, room: number = LIMITS.storedEntryBytes): Field {
    const start = this.header.isCompact ? DATA.payload + 8 : DATA.payload;
    const length = this.sizeOf(data, TYPE.data) - start;
    if (length < 0) throw damaged();
    if (length > room) throw tooLarge();
    const compression = (this.pages.word(data) >> 8) & 7;
    if (compression !== 0 && compression !== COMPRESSED_WITH_ZSTD)
      throw new BootwaveError('some entries are compressed with XZ or LZ4, which only systemd reads');
    let field = this.pages.text(data + start, length);
    if (compression) {
      const frame = Buffer.from(field, 'latin1');
      const size = contentSize(frame);
      if (size > room) throw tooLarge();
      field = unzstd(frame, size).toString('latin1');
    }
    const nameEnd = field.indexOf('=');
    if (nameEnd < 0 || !isFieldName(field.slice(0, nameEnd))) throw damaged();
    return field;
  }
}
