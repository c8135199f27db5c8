// journalctl's output modes for people. None lets a message act on the terminal or pass for another entry.
import { hostname } from 'node:os';
import { LIMITS } from '../../base/limits.js';
import { cursorOf, type Entry, nameOf, textOf, valueIn } from '../../journal/entry.js';
import { plainOutput } from '../../report/progress.js';
import { type Paint, safe } from '../../report/terminal.js';
import { isoTime, shortTime, timestamp } from '../../report/times.js';
import { LEVEL } from '../../unit/log-levels.js';
import type { VersionRules } from '../../unit/version-rules.js';
import { exported, JSON_FORMATS } from './exports.js';
import type { Format, Page } from './page.js';
import { fitted, isPrintable, LONG_FIELD, piecesOf, sizeWords, undecorated } from './values.js';

function statedTime({ fields }: Entry, name: string): number | undefined {
  const digits = valueIn(fields, name);
  return digits !== undefined && /^[1-9]\d{0,15}$/.test(digits) ? Number(digits) : undefined;
}

/** The sender's own time where it is known, in microseconds. */
const timeOf = (entry: Entry): number => statedTime(entry, '_SOURCE_REALTIME_TIMESTAMP') ?? entry.time;

function monotonicOf(entry: Entry, { showsSourceMonotonic }: VersionRules): number {
  const { monotonic = 0, time } = entry;
  if (showsSourceMonotonic) return statedTime(entry, '_SOURCE_MONOTONIC_TIMESTAMP') ?? monotonic;
  return Math.max(0, monotonic + timeOf(entry) - time);
}

const micro = (time: number): string => `.${String(time % 1e6).padStart(6, '0')}`;
const seconds = (time: number): string => `${Math.floor(time / 1e6)}${micro(time)}`;
/** Puts the microseconds after the time of day. */
const precise = (text: string, time: number): string => text.replace(/\d\d:\d\d:\d\d/, `$&${micro(time)}`);

/** Later lines are indented, so that none of them can look like an entry. */
function writeLinesOf(
  pieces: readonly string[],
  indent: number,
  page: Page,
  tone: (text: string) => string = String,
): void {
  const margin = `\n${' '.repeat(indent)}`;
  for (const [index, piece] of pieces.entries()) {
    const text = textOf(index === pieces.length - 1 ? piece.replace(/\n$/, '') : piece);
    for (const [number, line] of text.split('\n').entries())
      page.write((number > 0 ? margin : '') + tone(plainOutput(line)));
  }
  page.write('\n');
}

const writeSize = (bytes: number, page: Page): void => page.write(`[${sizeWords(bytes, page.rules)} blob data]\n`);

function writeMessage(entry: Entry, whole: string, indent: number, page: Page): void {
  const message = page.showsFirstLineOnly ? (whole.split(/[\n\r\0]/, 1)[0] as string) : whole;
  // A tab becomes eight spaces, which a message of many megabytes is spared.
  const plain = page.showsAll || message.length > LIMITS.logMessageBytes ? message : undecorated(message);
  if (!page.showsAll && !isPrintable(plain)) writeSize(plain.length, page);
  else {
    const shown = page.columns === undefined ? plain : fitted(plain, page.columns - indent);
    writeLinesOf(piecesOf(shown), indent, page, toneOf(entry, page.paint));
  }
}

function toneOf({ fields }: Entry, paint: Paint): (text: string) => string {
  const priority = Number(valueIn(fields, 'PRIORITY') || LEVEL.info);
  if (priority <= LEVEL.err) return paint.red;
  if (priority === LEVEL.warning) return paint.yellow;
  if (priority === LEVEL.notice) return paint.bold;
  return priority === LEVEL.debug ? paint.dim : String;
}

function writeExplanation(entry: Entry, page: Page): void {
  for (const line of page.explain?.(entry) ?? []) page.write(`${line}\n`);
}

/** The short modes take the last of a field's values. */
const lastValue = ({ fields }: Entry, name: string): string | undefined =>
  fields.findLast((field) => field[name.length] === '=' && field.startsWith(name))?.slice(name.length + 1);

/** Gives a field's value where that is fit to stand before a message. */
type Word = (name: string) => string | undefined;

const tagOf = (word: Word): string => word('SYSLOG_IDENTIFIER') ?? word('_COMM') ?? 'unknown';

const unitsOf = (word: Word): string =>
  [word('_SYSTEMD_UNIT'), word('_SYSTEMD_USER_UNIT')].filter(Boolean).join('/') || tagOf(word);

const short =
  (when: (time: number, page: Page, entry: Entry) => string, who = tagOf): Format =>
  (entry, page) => {
    const message = lastValue(entry, 'MESSAGE');
    const word: Word = (name) => {
      const value = lastValue(entry, name);
      const isFit = value !== undefined && (page.showsAll || (value.length < LONG_FIELD && isPrintable(value)));
      return isFit ? textOf(value.slice(0, LIMITS.logLineBytes)).replace(/\s/g, ' ') : undefined;
    };
    if (message === undefined || page.hiddenTags.some((tag) => tag === word('SYSLOG_IDENTIFIER'))) return;
    // A text log keeps no host name.
    const host = page.showsHost ? (entry.series === '' ? hostname() : word('_HOSTNAME')) : undefined;
    const pid = word('_PID') ?? word('SYSLOG_PID');
    const front = safe(
      `${when(timeOf(entry), page, entry)}${host === undefined ? '' : ` ${host}`} ${who(word)}${pid === undefined ? '' : `[${pid}]`}: `,
    );
    page.write(front);
    writeMessage(entry, message, Math.min(front.length, LONG_FIELD + 100), page);
    writeExplanation(entry, page);
  };

function verbose(entry: Entry, page: Page): void {
  const time = timeOf(entry);
  page.write(`${precise(timestamp(time / 1000), time)} [${cursorOf(entry)}]\n`);
  for (const field of entry.fields) {
    const name = nameOf(field);
    if (page.only.length > 0 && !page.only.includes(name)) continue;
    const value = field.slice(name.length + 1);
    const isCut = page.columns !== undefined && field.length >= LONG_FIELD;
    page.write(`    ${name}=`);
    if (page.showsAll || (!isCut && isPrintable(value))) writeLinesOf(piecesOf(value), name.length + 5, page);
    else writeSize(value.length, page);
  }
  writeExplanation(entry, page);
}

function cat({ fields }: Entry, page: Page): void {
  for (const name of page.only.length > 0 ? page.only : ['MESSAGE']) {
    const value = valueIn(fields, name);
    if (value !== undefined) writeLinesOf(piecesOf(`${value}\n`), 0, page);
  }
}

const fullTime = (time: number): string => timestamp(time / 1000);

const iso = (time: number, { rules }: Page): string =>
  rules.isoOffsetHasColon ? isoTime(time / 1000).replace(/\d\d$/, ':$&') : isoTime(time / 1000);

const uptime = (entry: Entry, page: Page): string => seconds(monotonicOf(entry, page.rules)).padStart(12);

/** Across boots, and in a text log, only the wall clock can tell, and a star says so. */
function delta(entry: Entry, { previous, rules }: Page): string {
  if (!previous) return ' '.repeat(15);
  const isSure =
    entry.monotonic !== undefined && valueIn(entry.fields, '_BOOT_ID') === valueIn(previous.fields, '_BOOT_ID');
  const span = isSure ? monotonicOf(entry, rules) - monotonicOf(previous, rules) : timeOf(entry) - timeOf(previous);
  return `<${seconds(Math.max(0, span)).padStart(12)}${isSure ? ' ' : '*'}>`;
}

/** In the order of `-o help`. */
export const FORMATS: Readonly<Record<string, Format>> = {
  short: short((time) => shortTime(time / 1000)),
  'short-full': short(fullTime),
  'short-iso': short(iso),
  'short-iso-precise': short((time, page) => precise(iso(time, page), time)),
  'short-precise': short((time) => precise(shortTime(time / 1000), time)),
  'short-monotonic': short((_, page, entry) => `[${uptime(entry, page)}]`),
  'short-delta': short((_, page, entry) => `[${uptime(entry, page)} ${delta(entry, page)}]`),
  'short-unix': short(seconds),
  verbose,
  export: exported,
  ...JSON_FORMATS,
  cat,
  'with-unit': short(fullTime, unitsOf),
};
