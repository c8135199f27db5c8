// What programs send on the journal's three sockets. All text here has one character for each byte.
import { isSendersFieldName, LEVEL } from '../../unit/log-levels.js';
import { type Field, nameOf, textOf } from '../entry.js';
import type { Stream } from '../sender.js';

/** journald's own bound. */
const MOST_FIELDS = 1024;
const USER_INFO = 8 + LEVEL.info;
const LENGTH_BYTES = 8;

/**
 * The native protocol: `NAME=value` lines, or a name on a line, a 64-bit length, the value and a newline. An empty line
 * ends an entry. A field that a sender may not set is left out, and so is one that is cut short.
 */
export function parseNative(text: string): Field[][] {
  const entries: Field[][] = [[]];
  for (let at = 0, end = text.indexOf('\n'); end >= 0; at = end + 1, end = text.indexOf('\n', at)) {
    let field = text.slice(at, end);
    const fields = entries.at(-1) as Field[];
    if (field === '' && fields.length > 0) entries.push([]);
    if (field === '' || field[0] === '.' || field[0] === '#') continue;
    if (!field.includes('=')) {
      const start = end + 1 + LENGTH_BYTES;
      if (start > text.length) break;
      end = start + Number(Buffer.from(text.slice(end + 1, start), 'latin1').readBigUInt64LE());
      if (text[end] !== '\n') break;
      field = `${field}=${text.slice(start, end)}`;
    }
    if (fields.length < MOST_FIELDS && isSendersFieldName(field.slice(0, field.indexOf('=')))) fields.push(field);
  }
  return entries.filter((fields) => fields.length > 0);
}

/** One entry in the native protocol. */
export const formatNative = (fields: readonly Field[]): string =>
  fields.map((field) => `${field.includes('\n') ? withLength(field) : field}\n`).join('');

/** A field whose value may be any bytes. The export format has the same form. */
export function withLength(field: Field): string {
  const name = nameOf(field);
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(field.length - name.length - 1);
  return `${name}\n${length.toString('latin1')}${field.slice(name.length + 1)}`;
}

/** What syslog(3) sends: `<30>Jan  6 08:30:00 name[42]: text`, where each part before the text may be missing. */
export function parseSyslog(packet: string): { priority: number; fields: Field[] } {
  const nul = packet.indexOf('\0');
  let end = nul < 0 ? packet.length : nul;
  while (end > 0 && ' \t\r\n'.includes(packet[end - 1] as string)) end--;
  const line = packet.slice(0, end);
  const [front = '', code, when, tag] =
    /^[ \t\r\n]*(?:<(\d{1,3})>)?([A-Za-z]{3} [ \d]\d [ \d]\d:[ \d]\d:[ \d]\d )?(?:[ \t\r\n]*(?![ \t\r\n])([^ \t\r\n]*):(?:[ \t\r\n]|$))?/.exec(
      line,
    ) ?? [];
  // Whatever is in the last brackets counts as the process, as in `shop[main]:`.
  const bracket = tag?.endsWith(']') ? tag.lastIndexOf('[') : -1;
  const number = code === undefined ? USER_INFO : Number(code);
  const priority = number % 8;
  const fields = [`MESSAGE=${line.slice(front.length)}`, `PRIORITY=${priority}`];
  if (number >= 8) fields.push(`SYSLOG_FACILITY=${Math.floor(number / 8)}`);
  if (tag !== undefined) fields.push(`SYSLOG_IDENTIFIER=${bracket < 0 ? tag : tag.slice(0, bracket)}`);
  if (bracket >= 0) fields.push(`SYSLOG_PID=${tag?.slice(bracket + 1, -1)}`);
  if (when) fields.push(`SYSLOG_TIMESTAMP=${when}`);
  // The packet is kept where the fields do not give it back.
  if (!when || end < packet.length || /^[ \t\r\n]/.test(packet)) fields.push(`SYSLOG_RAW=${packet}`);
  return { priority, fields };
}

export const STREAM_HEADER_LINES = 7;

export interface StreamHeader extends Omit<Stream, 'sender'> {
  readonly identifier: string;
}

/**
 * A stream starts with its identifier, a unit's name, its priority, whether lines have prefixes, and three wishes about
 * forwarding. The name is not believed, since the kernel says who is connected. Undefined for a faulty header.
 */
export function parseStreamHeader([identifier = '', , code = '', prefixes = '']: readonly string[]):
  | StreamHeader
  | undefined {
  if (!/^\d{1,3}$/.test(code) || !/^[01]$/.test(prefixes)) return undefined;
  const number = Number(code);
  return {
    identifier: textOf(identifier),
    priority: number % 8,
    facility: Math.floor(number / 8) || undefined,
    hasLevelPrefixes: prefixes === '1',
  };
}
