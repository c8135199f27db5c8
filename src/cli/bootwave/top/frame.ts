// Lays out one frame of `top`: a title, the units, what holds the chosen one up, its log, and the keys.

import { stripVTControlCharacters } from 'node:util';
import { eastAsianWidth } from 'get-east-asian-width';
import type { SystemState } from '../../../engine/types.js';
import type { LogEntry } from '../../../journal/format.js';
import { isFailing, type MeasuredUnit, overviewTable, troubleOf } from '../../../report/overview.js';
import { plainOutput } from '../../../report/progress.js';
import { count, type Look, safe } from '../../../report/terminal.js';
import { shortTime } from '../../../report/times.js';
import { wrapLine } from '../../../report/wrap.js';

export interface View {
  title: string;
  state: SystemState;
  units: readonly MeasuredUnit[];
  chosen: string | undefined;
  /** The chosen unit's, oldest first. */
  log: LogEntry[];
  /** How many of the newest matching entries lie below the screen. At 0, the log follows new lines. */
  scrolled: number;
  search: string;
  isTyping: boolean;
  /** Shown in place of the keys, until the next key. */
  message: { readonly text: string; readonly isError: boolean } | undefined;
}

const KEYS = '↑↓ choose  s start  x stop  r restart  / search  PgUp PgDn scroll  q quit';
const DETAIL_ROWS = 2;
/** The title, the table's heading, the rule above the log, and the keys. */
const FIXED_ROWS = 4 + DETAIL_ROWS;
const TIME_WIDTH = 9;
const LONGEST_ENTRY = 2000;

const inverse = (text: string): string => `\x1b[7m${text}\x1b[27m`;

/** Accents take no column of their own, and East Asian characters and emoji take two. */
const columnsOf = (text: string): number =>
  [...text.replace(/\p{M}/gu, '')].reduce((sum, character) => sum + eastAsianWidth(character.codePointAt(0) ?? 0), 0);

/** Breaks a text into rows of at most `width` columns. An empty text is one empty row. */
function pieces(text: string, width: number): string[] {
  const rows = [''];
  let used = 0;
  for (const character of text) {
    const columns = columnsOf(character);
    const fits = used + columns <= width;
    rows.push(fits ? rows.pop() + character : character);
    used = (fits ? used : 0) + columns;
  }
  return rows;
}

const cut = (text: string, width: number): string =>
  columnsOf(text) <= width ? text : `${pieces(text, width - 1)[0]}…`;

export const matchingEntries = ({ log, search }: View): LogEntry[] =>
  search === '' ? log : log.filter(({ message }) => plainOutput(message).toLowerCase().includes(search.toLowerCase()));

/** The units get what they need, up to half of the free rows. */
export function paneHeights(units: number, height: number): { units: number; log: number } {
  const free = Math.max(2, height - FIXED_ROWS);
  const rows = Math.max(1, Math.min(units, Math.floor(free / 2)));
  return { units: rows, log: free - rows };
}

/** Exactly `height` rows. */
export function frame(view: View, look: Look, height: number, now: number): string[] {
  const { paint, width } = look;
  const panes = paneHeights(view.units.length, height);
  const chosen = view.units.find(({ name }) => name === view.chosen);
  const trouble = chosen && troubleOf(chosen);
  const detail = wrapLine(safe(trouble ?? chosen?.statusText ?? chosen?.description ?? 'There is no unit.'), width);
  const tone = !chosen || trouble === undefined ? paint.dim : isFailing(chosen) ? paint.red : paint.yellow;
  const entries = matchingEntries(view);
  const notes = [
    chosen?.name ?? 'log',
    ...(view.search ? [`${count(entries.length, 'line')} with "${safe(view.search)}"`] : []),
    ...(view.scrolled > 0 ? [`${view.scrolled} more below; End follows`] : []),
  ];
  const rows = [
    titleRow(view, look),
    ...unitRows(view, look, panes.units, now),
    ...Array.from({ length: DETAIL_ROWS }, (_, row) =>
      tone(cut(row < DETAIL_ROWS - 1 ? (detail[row] ?? '') : detail.slice(row).join(' '), width)),
    ),
    paint.dim(cut(`── ${notes.join(' ── ')} `.padEnd(width, '─'), width)),
    ...logRows(entries.slice(0, entries.length - view.scrolled), view.search, look, panes.log),
  ];
  return [...rows.slice(0, height - 1), footer(view, look)];
}

function titleRow({ title, state, units }: View, { paint, width }: Look): string {
  const troubled = units.filter(isFailing).length;
  const tally = `${state}: ${count(units.length, 'unit')}${troubled > 0 ? `, ${troubled} failing` : ''}`;
  const name = cut(safe(title), Math.max(8, width - tally.length - 2));
  const gap = ' '.repeat(Math.max(2, width - columnsOf(name) - tally.length));
  return paint.bold(name) + gap + (troubled > 0 ? paint.red(tally) : tally);
}

/** The heading and `rows` more, scrolled so that the chosen unit is among them. */
function unitRows({ units, chosen }: View, look: Look, rows: number, now: number): string[] {
  const width = look.width - 2;
  const [heading = '', ...lines] = overviewTable(units, now, { ...look, width }).map((line) => {
    const text = stripVTControlCharacters(line);
    return text.length > width ? cut(text, width) : line;
  });
  const place = units.findIndex(({ name }) => name === chosen);
  const first = Math.max(0, Math.min(place - Math.floor(rows / 2), units.length - rows));
  const shown = Array.from({ length: rows }, (_, row) => {
    const line = lines[first + row] ?? '';
    if (first + row === place) return inverse(`> ${stripVTControlCharacters(line)}`.padEnd(look.width));
    const more = row === 0 && first > 0 ? '↑' : row === rows - 1 && first + rows < units.length ? '↓' : ' ';
    return `${more} ${line}`;
  });
  return [`  ${heading}`, ...shown];
}

/** The newest entries that fit. A long one goes on in the next rows. */
function logRows(entries: readonly LogEntry[], search: string, { paint, width }: Look, rows: number): string[] {
  const room = Math.max(10, width - TIME_WIDTH);
  const pattern = search === '' ? undefined : new RegExp(search.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'gi');
  const lines = entries.slice(-rows).flatMap(({ time, message, identifier, pid }) => {
    const tone = identifier === 'bootwave' && pid === undefined ? paint.yellow : String;
    return pieces(plainOutput(message.slice(0, LONGEST_ENTRY)).replaceAll('\t', '    '), room).map((piece, index) => {
      const stamp = index === 0 ? shortTime(time).slice(-8) : '';
      return paint.dim(stamp.padEnd(TIME_WIDTH)) + tone(pattern ? piece.replace(pattern, inverse) : piece);
    });
  });
  const shown = lines.slice(-rows);
  return [...shown, ...Array<string>(rows - shown.length).fill('')];
}

function footer({ isTyping, search, message }: View, { paint, width }: Look): string {
  if (isTyping) return `${cut(`/${safe(search)}`, width - 1)}${inverse(' ')}`;
  if (message) return (message.isError ? paint.red : paint.green)(cut(safe(message.text), width));
  return paint.dim(cut(search ? KEYS.replace('/ search', 'Esc all') : KEYS, width));
}
