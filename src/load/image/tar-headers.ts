// Decodes a tar's headers: those of V7, POSIX's ustar and pax, and GNU's.
import { BootwaveError } from '../../base/errors.js';
import { pathFrom } from '../raw-names.js';

export const BLOCK = 512;

export interface Header {
  /** The type flag, such as `0` for a file. */
  readonly type: string;
  readonly path: string;
  readonly target: string;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
}

/** Undefined where the block is no header. */
export function decodeHeader(block: Buffer): Header | undefined {
  if (block.length < BLOCK) return undefined;
  // The checksum counts its own field as spaces. Some old programs summed the bytes as signed.
  let sum = 8 * 0x20;
  let high = 0;
  for (let at = 0; at < BLOCK; at = at === 147 ? 156 : at + 1) {
    sum += block[at] as number;
    high += (block[at] as number) >> 7;
  }
  const stated = numberAt(block, 148, 8);
  const [size, mode] = [numberAt(block, 124, 12), numberAt(block, 100, 8)];
  if ((stated !== sum && stated !== sum - 256 * high) || Number.isNaN(size + mode)) return undefined;
  // GNU's format keeps times where POSIX has the start of a long path.
  const prefix =
    block[345] !== 0 && block.toString('latin1', 257, 263) === 'ustar\0' ? `${textAt(block, 345, 155)}/` : '';
  const type = String.fromCharCode(block[156] || 0x30);
  const [uid, gid] = [numberAt(block, 108, 8) || 0, numberAt(block, 116, 8) || 0];
  return { type, path: prefix + textAt(block, 0, 100), target: textAt(block, 157, 100), mode, uid, gid, size };
}

/** Up to the first zero byte. */
export function textAt(bytes: Buffer, start: number, length: number): string {
  if (bytes[start] === 0) return '';
  const zero = bytes.indexOf(0, start);
  return pathFrom(bytes.subarray(start, zero < 0 ? start + length : Math.min(zero, start + length)));
}

/** In octal or, with the top bit set, in binary. NaN for anything else, and for what is negative or too large to be exact. */
export function numberAt(block: Buffer, start: number, length: number): number {
  const end = start + length;
  let value = 0;
  if (block[start] === 0x80) {
    for (let at = start + 1; at < end; at++) value = value * 256 + (block[at] as number);
    return Number.isSafeInteger(value) ? value : Number.NaN;
  }
  let at = start;
  while (at < end && block[at] === 0x20) at++;
  for (; at < end && block[at] !== 0 && block[at] !== 0x20; at++) {
    const digit = (block[at] as number) - 0x30;
    if (digit < 0 || digit > 7) return Number.NaN;
    value = value * 8 + digit;
  }
  return value;
}

/** NaN where it is no decimal number, or too large to be exact. */
export const decimal = (text: string): number => (/^\d{1,15}$/.test(text) ? Number(text) : Number.NaN);

const WANTED = /^(path|linkpath|size|uid|gid|GNU\.sparse\..*)$/;

/** The records of a pax header that matter here, in order. Each states its length, since a value can hold any bytes. */
export function paxRecords(body: Buffer): [key: string, value: string][] {
  const records: [string, string][] = [];
  for (let at = 0; at < body.length && body[at] !== 0; ) {
    const space = body.indexOf(' ', at);
    const end = at + decimal(body.toString('latin1', at, Math.max(at, space)));
    const sign = body.indexOf('=', space);
    if (!(sign > space && sign < end) || body[end - 1] !== 0x0a) throw new BootwaveError('a pax record is malformed');
    const key = body.toString('latin1', space + 1, sign);
    if (WANTED.test(key)) records.push([key, textAt(body.subarray(sign + 1, end - 1), 0, end - sign - 2)]);
    at = end;
  }
  return records;
}
