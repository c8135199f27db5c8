// Turns the bytes of a field into text that cannot act on a terminal. A value can have many megabytes, so it goes in pieces.

import { isUtf8 } from 'node:buffer';
import { bytesOf, textOf } from '../../journal/entry.js';
import type { VersionRules } from '../../unit/version-rules.js';

const PIECE_BYTES = 64 * 1024;

/** Cut between characters. */
export function piecesOf(bytes: string): string[] {
  const pieces: string[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = start + PIECE_BYTES;
    for (let step = 0; step < 3 && (bytes.charCodeAt(end) & 0xc0) === 0x80; step++) end++;
    pieces.push(bytes.slice(start, end));
  }
  return pieces;
}

const PLAIN = /^[\t\n -~]*$/;
const UNPRINTABLE = /[^\t\n\P{Cc}]|\p{Noncharacter_Code_Point}/u;

/** Whether it is UTF-8 with no control character but tabs and newlines. */
export const isPrintable = (bytes: string): boolean =>
  PLAIN.test(bytes) || (isUtf8(Buffer.from(bytes, 'latin1')) && !UNPRINTABLE.test(textOf(bytes)));

// biome-ignore lint/suspicious/noControlCharactersInRegex: each of these sequences starts with one.
const DECORATION = /\x1b\[[\d;]*m|\x1b\][ -~]{0,512}(?:\x07|\x1b\\)|(?<!\r)\r+(?=\n|$)/g;

/** Without colours, links and the carriage returns that end lines, and with eight spaces for a tab. */
export const undecorated = (bytes: string): string => bytes.replace(DECORATION, '').replaceAll('\t', ' '.repeat(8));

/** `512B`, `8.0M` */
export function sizeWords(bytes: number, { sizesDropZero }: VersionRules): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  const number = Math.floor((10 * bytes) / 1024 ** power) / 10;
  return `${power === 0 || sizesDropZero ? number : number.toFixed(1)}${'BKMGT'[power]}`;
}

/** From this length on, a field is long: `--no-full` cuts it, and it is not taken for a name. */
export const LONG_FIELD = 300;
const MOST_FITTED_LINES = 3;

/** What `--no-full` leaves of a value: its first lines, each made to fit. */
export function fitted(bytes: string, width: number): string {
  const text = textOf(bytes.slice(0, LONG_FIELD + 4 * Math.max(0, width))).replace(/\n$/, '');
  const shown: string[] = [];
  let used = 0;
  for (const line of text.split('\n')) {
    used += line.length + 1;
    const isLast = shown.length + 1 === MOST_FITTED_LINES || used > LONG_FIELD;
    const characters = [...line];
    const part = (from: number, to?: number): string => characters.slice(from, to).join('');
    const room = Math.max(3, width) - 1;
    const front = isLast ? room : Math.floor(0.9 * (room + 1));
    if (isLast && characters.length + 3 <= width) shown.push(`${line}...`);
    else if (characters.length <= width && !isLast) shown.push(line);
    else shown.push(`${part(0, front)}…${front < room ? part(front - room) : ''}`);
    if (isLast) break;
  }
  return bytesOf(`${shown.join('\n')}\n`);
}
