// Appends records to rotating text logs. It holds no file open.
import { closeSync, fstatSync, ftruncateSync, openSync, readSync, renameSync, rmSync, writeSync } from 'node:fs';
import { causeOf, errorCode } from '../../base/errors.js';
import { type EncodedRecord, fileHeader, LOG_VERSION } from './records.js';

export interface TextLimits {
  readonly fileSize: number;
  /** For each log, the current file included. */
  readonly files: number;
}

const NEWLINE = 10;
const FILE_HEADER = fileHeader(LOG_VERSION);
const MOST_CHECKED = 4096;

export function countLines(lines: Buffer): number {
  const text = lines.toString('latin1');
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

export interface Loss {
  readonly lines: number;
  readonly cause: string;
}

/** The part of a record that is still to be written. `from` counts the lines that went into earlier files. */
interface Remainder extends EncodedRecord {
  readonly from?: number;
}

export class TextWriter {
  /** The files that are known to say the current version. */
  private readonly checked = new Set<string>();

  constructor(private readonly limits: TextLimits) {}

  /** Cuts the records up where they would take a file past its cap. Returns what it could not write, if anything. */
  append(path: string, records: readonly EncodedRecord[]): Loss | undefined {
    let rest: readonly Remainder[] = records;
    try {
      for (rest = this.fill(path, rest); rest.length > 0; rest = this.fill(path, rest)) this.rotate(path);
      return undefined;
    } catch (error) {
      return { lines: rest.reduce((sum, { body }) => sum + countLines(body), 0), cause: causeOf(error) };
    }
  }

  /** Writes as much as fits, whole or not at all, and returns the rest. */
  private fill(path: string, records: readonly Remainder[]): readonly Remainder[] {
    const fd = openSync(path, 'a', 0o600);
    try {
      const { size } = fstatSync(fd);
      if (!this.takesRecords(path, size)) return records;
      const { bytes, rest } = pack(records, size, this.limits.fileSize);
      try {
        for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes, done);
      } catch (error) {
        ftruncateSync(fd, size);
        throw error;
      }
      return rest;
    } finally {
      closeSync(fd);
    }
  }

  /** A file of version 1 is marked as version 2 and goes on, since rotating it would cost the oldest file its place. */
  private takesRecords(path: string, size: number): boolean {
    if (this.checked.has(path)) return true;
    if (size > 0) {
      const fd = openSync(path, 'r+');
      try {
        const start = Buffer.alloc(FILE_HEADER.length);
        const found = start.toString('latin1', 0, readSync(fd, start));
        if (found === fileHeader(1)) writeSync(fd, FILE_HEADER, 0);
        else if (found !== FILE_HEADER) return false;
      } finally {
        closeSync(fd);
      }
    }
    if (this.checked.size >= MOST_CHECKED) this.checked.clear();
    this.checked.add(path);
    return true;
  }

  private rotate(path: string): void {
    const generation = (age: number): string => (age === 0 ? path : `${path}.${age}`);
    rmSync(generation(this.limits.files - 1), { force: true });
    for (let age = this.limits.files - 2; age >= 0; age--) {
      try {
        renameSync(generation(age), generation(age + 1));
      } catch (error) {
        if (errorCode(error) !== 'ENOENT') throw error;
      }
    }
  }
}

/** Used again for each write, so that a flood makes no garbage. */
const packed = Buffer.allocUnsafeSlow(256 * 1024);

function pack(records: readonly Remainder[], size: number, cap: number): { bytes: Buffer; rest: Remainder[] } {
  const most = records.reduce((sum, { header, body }) => sum + header.length + body.length + 32, FILE_HEADER.length);
  const bytes = most > packed.length ? Buffer.allocUnsafe(most) : packed;
  let used = size === 0 ? bytes.write(FILE_HEADER, 'latin1') : 0;
  for (const [index, record] of records.entries()) {
    const { body, from = 0 } = record;
    const header = from > 0 ? `${record.header}\tfrom=${from}\n` : `${record.header}\n`;
    const room = cap - size - used - header.length;
    const mayBeCut = !record.header.includes('\tjoined');
    let length = body.length <= room ? body.length : room > 0 && mayBeCut ? body.lastIndexOf(NEWLINE, room - 1) + 1 : 0;
    // What does not fit even in an empty file is broken.
    const isBroken = length === 0 && size === 0 && index === 0;
    if (isBroken) length = room - 1;
    const start = used;
    if (length > 0) {
      used += bytes.write(header, used, 'latin1');
      used += body.copy(bytes, used, 0, length);
      if (isBroken) bytes[used++] = NEWLINE;
    }
    if (length === body.length) continue;
    const lines = length > 0 ? countLines(bytes.subarray(start + header.length, used)) : 0;
    const remainder = { header: record.header, body: body.subarray(length), from: from + lines };
    return { bytes: bytes.subarray(0, used), rest: [remainder, ...records.slice(index + 1)] };
  }
  return { bytes: bytes.subarray(0, used), rest: [] };
}
