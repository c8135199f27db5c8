// What every text report shares: colour, columns, and keeping foreign text from acting on a terminal.
import { styleText } from 'node:util';
import { formatTimeSpan } from '../unit/time-span.js';

const STYLES = ['bold', 'dim', 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan'] as const;

export type Paint = Readonly<Record<(typeof STYLES)[number], (text: string) => string>>;

export interface Look {
  readonly paint: Paint;
  readonly hasColour: boolean;
  readonly width: number;
  /** Only a terminal gets long lines broken. In a file or a pipe, a message stays on one line for `grep`. */
  readonly isTerminal?: boolean;
}

export function lookOf(colour: boolean, width = 100): Look {
  const painters = STYLES.map((style) => [
    style,
    colour ? (text: string) => styleText(style, text, { validateStream: false }) : String,
  ]);
  return { paint: Object.fromEntries(painters), hasColour: colour, width };
}

/** Control characters, and those that turn the direction of text round. Tabs pass. */
const ACTIVE = /[^\t -~\u00a0-\u2029\u202f-\u2065\u206a-\uffff]/g;

/** Text from a file or a service, with whatever could act on a terminal spelt out. */
export const safe = (text: string): string => (text.search(ACTIVE) < 0 ? text : text.replace(ACTIVE, spelt));

function spelt(character: string): string {
  const code = character.charCodeAt(0).toString(16);
  return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, '0')}`;
}

export const safeLines = (text: string): string => text.split('\n').map(safe).join('\n');

/** JSON that is also safe to print. */
export const toJson = (value: unknown, indent = 2): string =>
  `${JSON.stringify(value, undefined, indent).replace(/[\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)}\n`;

export type Cell = string | readonly [text: string, paint: (text: string) => string];

/** Rows with their columns lined up. Cells are made safe here. */
export function table(rows: readonly (readonly Cell[])[], indent = '', gap = '  '): string[] {
  const texts = rows.map((row) => row.map((cell) => safe(typeof cell === 'string' ? cell : cell[0])));
  const widths: number[] = [];
  for (const row of texts)
    for (const [column, text] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, text.length);
  return rows.map((row, index) => {
    const cells = row.map((cell, column) => {
      const text = texts[index]?.[column] ?? '';
      return (
        (typeof cell === 'string' || text === '' ? text : cell[1](text)) +
        ' '.repeat((widths[column] ?? 0) - text.length)
      );
    });
    return (indent + cells.join(gap)).trimEnd();
  });
}

export const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;

/** `a, b, c and 4 more`. */
export const some = (names: readonly string[], most: number): string =>
  names.length > most ? `${names.slice(0, most).join(', ')} and ${names.length - most} more` : names.join(', ');

export function size(bytes: number): string {
  const [value, suffix] = bytes >= 2 ** 30 ? [bytes / 2 ** 30, 'G'] : [bytes / 2 ** 20, 'M'];
  return `${value.toFixed(value < 10 ? 1 : 0)}${suffix}`;
}

export const duration = (span: number): string => (span < 0.5 ? '0ms' : formatTimeSpan(span));

export const text = (lines: readonly string[]): string => lines.map((line) => `${line}\n`).join('');
