// An entry as the writers and readers of every kind of log hold it, its place among the others, and its cursor.
import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';

/**
 * `NAME=value`, with one character for each byte. A value may be any bytes, and a string can be compared, used as a
 * key and written out far more cheaply than a Buffer.
 */
export type Field = string;

const BEYOND_ASCII = /[\x80-\uffff]/;

/** Text as UTF-8, with one character for each byte. */
export const bytesOf = (text: string): string =>
  BEYOND_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;

export const textOf = (bytes: string): string =>
  BEYOND_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;

/**
 * Gives the one string for each of a field's few values. The journal's writer looks every field up in a map, and V8
 * keeps a string's hash with the string, so that is far quicker than with a string made anew.
 */
export function fieldsNamed(name: string): (value: string | number) => Field {
  const known = new Map<string | number, Field>();
  return (value) => known.get(value) ?? (known.set(value, `${name}=${value}`).get(value) as Field);
}

export const nameOf = (field: Field): string => field.slice(0, field.indexOf('='));

/** The bytes of the first field with that name. */
export function valueIn(fields: readonly Field[], name: string): string | undefined {
  for (const field of fields)
    if (field[name.length] === '=' && field.startsWith(name)) return field.slice(name.length + 1);
  return undefined;
}

/** Both in microseconds. */
export interface Stamp {
  /** Since the Unix epoch. */
  readonly time: number;
  /** Since the kernel started. */
  readonly monotonic: number;
}

export interface Position {
  readonly time: number;
  /** Journal files that count their entries together share an id. A text log has none. */
  readonly series: string;
  /** The entry's number in its series. In a text log it tells apart the lines that have one time. */
  readonly rank: number;
}

export interface Entry extends Position {
  readonly fields: readonly Field[];
  /** Only a journal file keeps these two. */
  readonly monotonic?: number;
  readonly hash?: string;
}

/** A series gives the true order even where the clock was set back. */
export function compare(a: Position, b: Position): number {
  if (a.series !== b.series) return a.time - b.time;
  return (a.series === '' && a.time - b.time) || a.rank - b.rank;
}

/** The cursor of an entry in a journal file is the one that systemd's readers give for it. */
export function cursorOf({ time, series, rank, fields, monotonic = 0, hash }: Entry): string {
  if (series === '') return `t=${time.toString(16)};n=${rank.toString(16)}`;
  const stated = valueIn(fields, '_BOOT_ID') ?? '';
  const boot = /^[\da-f]{32}$/.test(stated) ? stated : '0'.repeat(32);
  return `s=${series};i=${rank.toString(16)};b=${boot};m=${monotonic.toString(16)};t=${time.toString(16)};x=${hash}`;
}

export function parseCursor(cursor: string): Position {
  const parts = new Map(cursor.split(';').map((part) => [part.slice(0, 2), part.slice(2)]));
  const [time, rank = '0'] = [parts.get('t='), parts.get('i=') ?? parts.get('n=')];
  if (time === undefined || !/^([a-z]=[\da-f]{1,32}(;|$))+$/.test(cursor))
    throw new BootwaveError(`${quote(cursor)} is not a cursor; pass one that an earlier read gave`, 2);
  return { time: Number.parseInt(time, 16), series: parts.get('s=') ?? '', rank: Number.parseInt(rank, 16) };
}
