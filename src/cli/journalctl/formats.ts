// journalctl's output modes. None lets a message act on the terminal or pass for another entry.
import { hostname } from 'node:os';
import type { FieldValue, LogEntry } from '../../journal/format.js';
import { plainOutput } from '../../report/progress.js';
import { type Paint, safe, safeLines, toJson } from '../../report/terminal.js';
import { isoTime, shortTime, timestamp } from '../../report/times.js';
import { LEVEL } from '../../unit/log-levels.js';

export interface FormatOptions {
  readonly paint: Paint;
  /** Spells out a value that is not text, in place of giving its size. */
  readonly showsAll: boolean;
  readonly isTerminal: boolean;
  readonly showsHost: boolean;
  /** The fields to show, where the mode shows fields. Empty for all. */
  readonly only: readonly string[];
  /** Lines that explain an entry. */
  readonly explain?: (entry: LogEntry) => string[];
}

/** Gives whole lines, or nothing for an entry that the mode does not show. */
type Format = (entry: LogEntry, options: FormatOptions) => string | Buffer;

const ALWAYS_SHOWN = /^(__|_BOOT_ID$)/;
/** Control characters other than tab and newline. */
const UNPRINTABLE = /[^\t\n -~\u00a0-\uffff]/;

export const firstValue = (entry: LogEntry, name: string): FieldValue | undefined => entry.fields?.[name]?.[0];

export const asText = (value: FieldValue): string =>
  typeof value === 'string' ? value : Buffer.from(value).toString();

/** The sender's own time where it is known, in microseconds. */
const timeOf = (entry: LogEntry): number =>
  Number(firstValue(entry, '_SOURCE_REALTIME_TIMESTAMP') ?? firstValue(entry, '__REALTIME_TIMESTAMP'));

const micro = (time: number): string => `.${String(time % 1e6).padStart(6, '0')}`;
const seconds = (time: number): string => `${Math.floor(time / 1e6)}${micro(time)}`;
/** Puts the microseconds after the time of day. */
const precise = (text: string, time: number): string => text.replace(/\d\d:\d\d:\d\d/, `$&${micro(time)}`);

export function sizeWords(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes}B` : `${(Math.floor((10 * bytes) / 1024 ** power) / 10).toFixed(1)}${' KMGT'[power]}`;
}

/** Later lines are indented, so that none of them can look like an entry. */
function shown(value: FieldValue, indent: number, { showsAll }: FormatOptions): string {
  const text = asText(value);
  if (typeof value !== 'string' && !showsAll) return `[${sizeWords(value.length)} blob data]`;
  return text
    .replace(/\r?\n$|\r$/, '')
    .split(/\r?\n/)
    .map(plainOutput)
    .join(`\n${' '.repeat(indent)}`);
}

function toneOf({ priority = LEVEL.info }: LogEntry, paint: Paint): (text: string) => string {
  if (priority <= LEVEL.err) return paint.red;
  return priority === LEVEL.warning
    ? paint.yellow
    : priority === LEVEL.notice
      ? paint.bold
      : priority === LEVEL.debug
        ? paint.dim
        : String;
}

const explanation = (entry: LogEntry, { explain }: FormatOptions): string =>
  (explain?.(entry) ?? []).map((line) => `${line}\n`).join('');

const short =
  (when: (time: number, entry: LogEntry) => string, who = (entry: LogEntry) => entry.identifier): Format =>
  (entry, options) => {
    const message = firstValue(entry, 'MESSAGE');
    if (message === undefined) return '';
    const host = options.showsHost ? ` ${asText(firstValue(entry, '_HOSTNAME') ?? hostname())}` : '';
    const name = who(entry).replace(/\s/g, ' ');
    const front = safe(
      `${when(timeOf(entry), entry)}${host} ${name}${entry.pid === undefined ? '' : `[${entry.pid}]`}: `,
    );
    return `${front}${toneOf(entry, options.paint)(shown(message, front.length, options))}\n${explanation(entry, options)}`;
  };

const fieldsOf = (
  { cursor = '', fields = {} }: LogEntry,
  { only }: FormatOptions,
): [string, readonly FieldValue[]][] => [
  ['__CURSOR', [cursor]],
  ...Object.entries(fields).filter(([name]) => only.length === 0 || only.includes(name) || ALWAYS_SHOWN.test(name)),
];

function verbose(entry: LogEntry, options: FormatOptions): string {
  const time = timeOf(entry);
  const lines = fieldsOf(entry, options)
    .filter(([name]) => !name.startsWith('__') && (options.only.length === 0 || options.only.includes(name)))
    .flatMap(([name, values]) => values.map((value) => `    ${name}=${shown(value, name.length + 5, options)}\n`));
  return `${precise(timestamp(time / 1000), time)} [${entry.cursor}]\n${lines.join('')}${explanation(entry, options)}`;
}

function jsonObject(entry: LogEntry, options: FormatOptions): Record<string, unknown> {
  const one = (value: FieldValue): FieldValue =>
    typeof value === 'string' && UNPRINTABLE.test(value) ? Array.from(Buffer.from(value)) : value;
  return Object.fromEntries(
    fieldsOf(entry, options).map(([name, values]) => {
      const all = values.map(one);
      return [name, all.length === 1 ? all[0] : all];
    }),
  );
}

const json = (entry: LogEntry, options: FormatOptions): string => toJson(jsonObject(entry, options), 0);

function prettyJson(entry: LogEntry, options: FormatOptions): string {
  const members = Object.entries(jsonObject(entry, options)).map(
    ([name, value]) => `\t"${name}" : ${toJson(value, 0).trimEnd()}`,
  );
  return `{\n${members.join(',\n')}\n}\n`;
}

/** For other programs: a value that is not one printable line goes as it is, behind its length. */
function exported(entry: LogEntry, options: FormatOptions): Buffer {
  const parts = fieldsOf(entry, options).flatMap(([name, values]) =>
    values.flatMap((value) => {
      if (typeof value === 'string' && !value.includes('\n') && !UNPRINTABLE.test(value))
        return Buffer.from(`${name}=${value}\n`);
      const bytes = typeof value === 'string' ? Buffer.from(value, 'utf8') : Buffer.from(value);
      const length = Buffer.alloc(8);
      length.writeUInt32LE(bytes.length);
      return [Buffer.from(`${name}\n`), length, bytes, Buffer.from('\n')];
    }),
  );
  const bytes = Buffer.concat([...parts, Buffer.from('\n')]);
  return options.isTerminal ? Buffer.from(safeLines(bytes.toString())) : bytes;
}

function cat(entry: LogEntry, options: FormatOptions): string {
  const values = (options.only.length > 0 ? options.only : ['MESSAGE']).map((name) => firstValue(entry, name));
  return values.map((value) => (value === undefined ? '' : `${shown(asText(value), 0, options)}\n`)).join('');
}

const fullTime = (time: number): string => timestamp(time / 1000);

export const FORMATS: Readonly<Record<string, Format>> = {
  short: short((time) => shortTime(time / 1000)),
  'short-full': short(fullTime),
  'short-iso': short((time) => isoTime(time / 1000)),
  'short-iso-precise': short((time) => precise(isoTime(time / 1000), time)),
  'short-precise': short((time) => precise(shortTime(time / 1000), time)),
  'short-monotonic': short(
    (_, entry) => `[${seconds(Number(firstValue(entry, '__MONOTONIC_TIMESTAMP') ?? 0)).padStart(12)}]`,
  ),
  'short-unix': short(seconds),
  'with-unit': short(fullTime, (entry) => asText(firstValue(entry, '_SYSTEMD_UNIT') ?? entry.identifier)),
  verbose,
  export: exported,
  json,
  'json-pretty': prettyJson,
  'json-sse': (entry, options) => `data: ${json(entry, options)}\n`,
  'json-seq': (entry, options) => `\x1e${json(entry, options)}`,
  cat,
};
