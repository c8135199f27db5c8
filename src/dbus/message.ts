// A D-Bus message: its header and its body.
import { Reader } from './reader.js';
import { Malformed, type Value, Variant } from './types.js';
import { Writer } from './writer.js';

export const KIND = { call: 1, reply: 2, error: 3, signal: 4 } as const;
export const NO_REPLY_EXPECTED = 1;
/** The part of every header that tells how long the message is. */
export const FIXED_BYTES = 16;

export interface Header {
  readonly kind: number;
  readonly flags?: number;
  readonly path?: string;
  readonly interface?: string;
  readonly member?: string;
  readonly errorName?: string;
  readonly replySerial?: number;
  readonly destination?: string;
  readonly sender?: string;
  readonly signature?: string;
  readonly descriptorCount?: number;
}

export interface Received extends Header {
  readonly serial: number;
  readonly bodyBytes: number;
  /** The body is read only when it is wanted. Throws if it is malformed. */
  body(): readonly Value[];
}

/** Each optional field of the header with its type. Its code on the wire is its place in this list, from 1. */
const FIELDS = [
  ['path', 'o'],
  ['interface', 's'],
  ['member', 's'],
  ['errorName', 's'],
  ['replySerial', 'u'],
  ['destination', 's'],
  ['sender', 's'],
  ['signature', 'g'],
  ['descriptorCount', 'u'],
] as const;

const REQUIRED: Readonly<Record<number, readonly (keyof Header)[]>> = {
  [KIND.call]: ['path', 'member'],
  [KIND.reply]: ['replySerial'],
  [KIND.error]: ['errorName', 'replySerial'],
  [KIND.signal]: ['path', 'interface', 'member'],
};

const [LITTLE_ENDIAN, BIG_ENDIAN] = Buffer.from('lB');
const PROTOCOL_VERSION = 1;
const [BODY_LENGTH_AT, SERIAL_AT, FIELDS_AT] = [4, 8, 12];

const numberAt = (bytes: Buffer, at: number): number =>
  bytes[0] === LITTLE_ENDIAN ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);

/** The length of the whole message that starts with these `FIXED_BYTES`. */
export function messageLength(start: Buffer): number {
  if ((start[0] !== LITTLE_ENDIAN && start[0] !== BIG_ENDIAN) || start[3] !== PROTOCOL_VERSION)
    throw new Malformed('this is not the start of a D-Bus message');
  return FIXED_BYTES + 8 * Math.ceil(numberAt(start, FIELDS_AT) / 8) + numberAt(start, BODY_LENGTH_AT);
}

/** @param bytes Exactly one message. It must stay as it is for as long as the body may be read. */
export function decodeMessage(bytes: Buffer): Received {
  if (bytes.length < FIXED_BYTES || messageLength(bytes) !== bytes.length)
    throw new Malformed('the message is not as long as its header says');
  const isLittleEndian = bytes[0] === LITTLE_ENDIAN;
  const head = bytes.subarray(0, FIXED_BYTES + numberAt(bytes, FIELDS_AT));
  const found: Record<string, Value> = {};
  for (const [code, variant] of new Reader(head, isLittleEndian, FIELDS_AT).rest('a(yv)')[0] as [number, Variant][]) {
    // The specification has fields that we do not know passed over.
    const field = FIELDS[code - 1];
    if (field && variant.signature !== field[1]) throw new Malformed(`the header's ${field[0]} has the wrong type`);
    if (field) found[field[0]] = variant.value;
  }
  const kind = bytes[1] as number;
  const serial = numberAt(bytes, SERIAL_AT);
  const missing = serial === 0 ? 'serial' : REQUIRED[kind]?.find((name) => found[name] === undefined);
  if (missing) throw new Malformed(`the header has no ${missing}`);
  const bodyBytes = numberAt(bytes, BODY_LENGTH_AT);
  let values: readonly Value[] | undefined;
  const body = (): readonly Value[] => {
    values ??= new Reader(bytes.subarray(bytes.length - bodyBytes), isLittleEndian).rest(String(found.signature ?? ''));
    return values;
  };
  return Object.assign(found, { kind, flags: bytes[2], serial, bodyBytes, body });
}

export function encodeMessage(header: Header, serial: number, body: readonly Value[] = []): Buffer {
  const fields: Value[] = [];
  FIELDS.forEach(([name, signature], index) => {
    const value = header[name];
    if (value) fields.push([index + 1, new Variant(signature, value)]);
  });
  const start = [LITTLE_ENDIAN as number, header.kind, header.flags ?? 0, PROTOCOL_VERSION, 0, serial, fields];
  const writer = new Writer().writeAll('yyyyuua(yv)', start);
  writer.align(8);
  const headBytes = writer.length;
  const bytes = writer.writeAll(header.signature ?? '', body).written;
  bytes.writeUInt32LE(bytes.length - headBytes, BODY_LENGTH_AT);
  return bytes;
}

/** Numbers the message that starts at `at`. A signal that goes to several peers is written once, and numbered for each. */
export function setSerial(messages: Buffer, at: number, serial: number): void {
  messages.writeUInt32LE(serial, at + SERIAL_AT);
}
