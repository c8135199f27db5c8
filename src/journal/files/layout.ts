/*
 * Where things are in a journal file, after systemd's "Journal File Format". All numbers are little-endian, as are
 * both architectures that run units, and every object starts at a multiple of eight bytes.
 *
 * bootwave writes the oldest form that is still current: no compression, no keyed hash and no compact offsets. Every
 * reader from version 239 on takes that form.
 */

export const SIGNATURE = 'LPKSHHRH';

/** The first bytes of the id of each file that bootwave makes. It changes and removes no other file. */
export const OWN_MARK = 'b0077a7e';

/** The two depths are beyond the header that bootwave writes. */
export const HEADER = {
  compatibleFlags: 8,
  incompatibleFlags: 12,
  state: 16,
  fileId: 24,
  machineId: 40,
  bootId: 56,
  series: 72,
  headerSize: 88,
  arenaSize: 96,
  dataTable: 104,
  dataTableSize: 112,
  fieldTable: 120,
  fieldTableSize: 128,
  tailObject: 136,
  objects: 144,
  entries: 152,
  tailRank: 160,
  headRank: 168,
  entryArray: 176,
  headTime: 184,
  tailTime: 192,
  tailMonotonic: 200,
  dataObjects: 208,
  fieldObjects: 216,
  tags: 224,
  entryArrays: 232,
  size: 240,
  dataChainDepth: 240,
  fieldChainDepth: 248,
} as const;

export const STATE = { offline: 0, online: 1, archived: 2 } as const;

/** Flags of the header. `known` also covers XZ and LZ4. */
export const INCOMPATIBLE = { keyedHash: 4, zstd: 8, compact: 16, known: 31 } as const;

export const TYPE = { data: 1, field: 2, entry: 3, dataTable: 4, fieldTable: 5, entryArray: 6, tag: 7 } as const;

/** What every object starts with. Data and field objects go on alike for two more numbers. */
export const OBJECT = { size: 8, payload: 16, hash: 16, nextInBucket: 24 } as const;

export const COMPRESSED_WITH_ZSTD = 4;

export const DATA = { nextOfField: 32, firstEntry: 40, entryArray: 48, entries: 56, payload: 64 } as const;
export const FIELD = { firstData: 32, payload: 40 } as const;
export const ENTRY = { rank: 16, time: 24, monotonic: 32, bootId: 40, hash: 56, items: 64 } as const;
export const ARRAY = { next: 16, items: 24 } as const;

/** A bucket holds the offsets of its first and its last object. */
export const BUCKET_BYTES = 16;
/** An item of an entry holds a data object's offset and its hash. */
export const ITEM_BYTES = 16;
export const OFFSET_BYTES = 8;

export const aligned = (size: number): number => Math.ceil(size / 8) * 8;
