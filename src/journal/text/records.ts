/*
 * A unit's log is text. Its first line gives the version. Then come records, each a header line that starts with the
 * record separator (0x1e), followed by any number of lines of output. So writing costs the same for one line as for a
 * thousand, and after a torn write the next separator is a safe place to go on from.
 *
 * A header holds the time in milliseconds, the process id, the unit and the identifier. Version 2 gives the time three
 * decimals, and adds fields and flags, each after a tab. A file of version 2 may start with records of version 1.
 */
import { isUtf8 } from 'node:buffer';
import { uptime } from 'node:os';
import { LEVEL } from '../../unit/log-levels.js';
import { type Entry, type Field, valueIn } from '../entry.js';
import { STRAY_MESSAGES } from '../format.js';
import { bootId } from '../machine.js';

export const LOG_VERSION = 2;
export const fileHeader = (version: number): string => `bootwave-log ${version}\n`;
export const SEPARATOR = '\x1e';
export const MOST_HEADER_BYTES = 64 * 1024;

/** The instances that a socket starts for its connections share their template's file, or there would be no end of files. */
export const fileNameOf = (unit: string): string =>
  `${unit.replace(/@\d+-[^@]+-[^@]+(?=\.service$)/, '@').slice(0, 240)}.log`;

/** The transient units share this file, for the same reason. */
export const TRANSIENT_FILE = 'transient.log';

/** Where a text log is all that there is, this file takes the manager's lines about every unit. */
export const EVENTS_FILE = 'events.log';

export interface NewRecord {
  /** In microseconds. */
  readonly time: number;
  readonly unit: string;
  /** With one character for each byte. */
  readonly identifier: string;
  readonly pid: number | undefined;
  readonly fields: readonly Field[];
  /** Whole lines. */
  readonly body: Buffer;
  /** The lines together are one message. */
  readonly isJoined?: boolean;
}

export interface EncodedRecord {
  /** Without its newline, so that a flag can be added. */
  readonly header: string;
  readonly body: Buffer;
}

/** A flood is searched with this first, as one class of characters is twice as quick as the exact pattern. */
const SUSPECT = /[^\t\n -~\x80-\xc1\xc3-\xff]/;
const CONTROLS = /[^\t\n -~\x80-\xff]|\xc2[\x80-\x9f]/;
const IN_VALID_TEXT = /[^\t\n -~\x80-\xff]|\xc2[\x80-\x9f]|\\(?=x)/g;
const IN_BINARY = /[^\t\n -~]|\\(?=x)/g;
const IN_FIELD = /[^ -~]|\\(?=x)/g;

const spell = (bytes: string): string =>
  Array.from(bytes, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`).join('');

const unspell = (text: string): string =>
  text.replace(/\\x([\da-f]{2})/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));

/**
 * Control characters and bytes that are not UTF-8 are spelt out. So no message can start a record or act on the
 * terminal of someone who runs `tail`, and `grep` never takes the file for a binary one.
 */
export function encodeRecord(record: NewRecord, mostHeaderBytes: number): EncodedRecord {
  const { time, pid, unit, identifier, fields, body, isJoined } = record;
  const digits = String(time).padStart(4, '0');
  const name = identifier.slice(0, 128).replace(IN_FIELD, spell);
  let header = `${SEPARATOR}${digits.slice(0, -3)}.${digits.slice(-3)} ${pid ?? '-'} ${unit} ${name}`;
  for (const field of fields) {
    const spelt = field.length > mostHeaderBytes ? field : field.replace(IN_FIELD, spell);
    if (header.length + spelt.length < mostHeaderBytes) header += `\t${spelt}`;
  }
  if (isJoined) header += '\tjoined';
  const text = body.toString('latin1');
  const isValid = isUtf8(body);
  if (isValid && !(SUSPECT.test(text) && CONTROLS.test(text))) return { header, body };
  const spelt = text.replace(isValid ? IN_VALID_TEXT : IN_BINARY, spell);
  return { header: `${header}\tescaped`, body: Buffer.from(spelt, 'latin1') };
}

export interface StoredRecord {
  /** In microseconds. */
  readonly time: number;
  readonly isVersion1: boolean;
  readonly bytes: number;
  /** All but the message. */
  fields(): readonly Field[];
  messages(): string[];
  /** Of its first line. */
  readonly rank: number;
}

/** More than a record of version 1 has lines. */
const RANKS_IN_A_RECORD = 2 ** 17;

/**
 * @param text From after the separator up to the next one, with one character for each byte.
 * @param place Tells the record from others. Those of version 1 need it, as several can have the same time.
 */
export function parseRecord(text: string, place = 0): StoredRecord | undefined {
  const headerEnd = text.indexOf('\n');
  // The flags come on top of the writer's bound.
  if (headerEnd > 2 * MOST_HEADER_BYTES) return undefined;
  const [, time = '', decimals, pid, unit, rest = ''] =
    /^(\d{1,13})(?:\.(\d{3}))? (\d{1,10}|-) ([^ ]+) (.*)$/s.exec(text.slice(0, Math.max(0, headerEnd))) ?? [];
  if (unit === undefined) return undefined;
  const isVersion1 = decimals === undefined;
  const [identifier = '', ...words] = isVersion1 ? [rest] : rest.split('\t');
  return {
    time: Number(time + (decimals ?? '000')),
    isVersion1,
    bytes: text.length,
    rank: isVersion1 ? place * RANKS_IN_A_RECORD : Number(/^\d{1,9}$/.exec(valueIn(words, 'from') ?? '')?.[0] ?? 0),
    fields() {
      const fields = isVersion1
        ? assumedFields(Number(time))
        : words.filter((word) => /^[A-Z_][A-Z\d_]*=/.test(word)).map(unspell);
      fields.push(`SYSLOG_IDENTIFIER=${isVersion1 ? identifier : unspell(identifier)}`);
      if (pid !== '-') fields.push(`_PID=${pid}`);
      if (unit !== STRAY_MESSAGES && valueIn(fields, '_SYSTEMD_UNIT') === undefined)
        fields.push(`_SYSTEMD_UNIT=${unit}`);
      return fields;
    },
    messages() {
      // Version 2 spells a NUL out. So one that is there marks a lost block, and what follows may be another record's.
      const hole = isVersion1 ? -1 : text.indexOf('\0');
      const lines = (hole < 0 ? text : text.slice(0, hole)).split('\n').slice(1, -1);
      const messages = words.includes('joined') && lines.length > 1 ? [lines.join('\n')] : lines;
      return words.includes('escaped') ? messages.map(unspell) : messages;
    },
  };
}

let bootTime: number | undefined;

/** Version 1 kept no priority and no boot. */
function assumedFields(time: number): Field[] {
  bootTime ??= Date.now() - uptime() * 1000;
  return [`PRIORITY=${LEVEL.info}`, ...(time >= bootTime ? [`_BOOT_ID=${bootId()}`] : [])];
}

export const entryOf = (
  { time, rank }: StoredRecord,
  fields: readonly Field[],
  message: string,
  line: number,
): Entry => ({
  time,
  series: '',
  rank: rank + line,
  fields: [`MESSAGE=${message}`, ...fields],
});
