// Reads one text log from either end or from a time, and no more of it than is asked for.

import { closeSync, fstatSync, readSync } from 'node:fs';
import { BootwaveError, errorCode } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import type { Position } from '../entry.js';
import { openForReading } from '../files/header.js';
import { firstWhere, type Search, type Source } from '../source.js';
import { entryOf, fileHeader, LOG_VERSION, parseRecord, SEPARATOR, type StoredRecord } from './records.js';

/** Reads start small, as most logs of a search give only a line or two, and grow. */
const [FIRST_BLOCK, LARGEST_BLOCK] = [4096, 64 * 1024];
/** Tells apart the records of version 1 that have the same time and offset in different files. */
const FILE_MARKS = 61;

const grown = (length: number): number => Math.min(4 * length, LARGEST_BLOCK);

const buffer = Buffer.allocUnsafeSlow(LARGEST_BLOCK);

class TextFile {
  /** As it was when the file was opened. What comes later is for the next read. */
  readonly size: number;
  /** The size of the log's older files. Version 1 gave one time to both halves of a record that a rotation had cut. */
  bytesBefore = 0;

  constructor(
    readonly fd: number,
    private readonly mark: number,
  ) {
    this.size = fstatSync(fd).size;
  }

  /** The version that its first line gives. Undefined where that line is damaged, as by the zeros that a loss of power leaves. */
  get version(): number | undefined {
    const start = this.read(0, 32);
    // The writer may be in the middle of its first write.
    if (fileHeader(LOG_VERSION).startsWith(start) || fileHeader(1).startsWith(start)) return LOG_VERSION;
    const [, digits] = /^bootwave-log (\d+)\n/.exec(start) ?? [];
    return digits === undefined ? undefined : Number(digits);
  }

  get hasVersion1(): boolean {
    return /^[^\n]*\n.\d+ /s.test(this.read(0, 64));
  }

  /** Starts at or shortly before the first record that the search may want. */
  records({ isBackward, isTooEarly, isTooLate }: Search): Iterable<StoredRecord> {
    if (!isBackward) return this.forward(this.blockBefore((time) => !isTooEarly(edge(time, Number.MAX_VALUE))));
    const isBeyond = (time: number): boolean => isTooLate(edge(time, -1));
    if (!isBeyond(Number.MAX_VALUE)) return this.backward(this.size);
    for (const [offset, record] of this.placed(this.blockBefore(isBeyond)))
      if (isBeyond(record.time)) return this.backward(offset);
    return this.backward(this.size);
  }

  /** An offset after which the first record whose time passes the test starts. */
  private blockBefore(holds: (time: number) => boolean): number {
    if (holds(0)) return 0;
    const found = firstWhere(Math.ceil(this.size / FIRST_BLOCK), (index) => {
      const [record] = this.forward(index * FIRST_BLOCK);
      return !record || holds(record.time);
    });
    return Math.max(0, found - 1) * FIRST_BLOCK;
  }

  private *forward(start: number): Generator<StoredRecord> {
    for (const [, record] of this.placed(start)) yield record;
  }

  private *placed(start: number): Generator<[offset: number, StoredRecord]> {
    let from: number | undefined;
    for (let at = start, length = FIRST_BLOCK; at < this.size; at += length, length = grown(length)) {
      const text = this.read(at, length);
      const isLast = at + length >= this.size;
      // The end of the file ends the last record, as a separator would.
      const searched = isLast ? text + SEPARATOR : text;
      for (let end = searched.indexOf(SEPARATOR); end >= 0; end = searched.indexOf(SEPARATOR, end + 1)) {
        const record = from === undefined ? undefined : this.recordIn(from, at + end, text, at);
        if (record) yield [from as number, record];
        from = at + end;
      }
    }
  }

  private *backward(limit: number): Generator<StoredRecord> {
    let end = limit;
    for (let at = limit, length = FIRST_BLOCK; at > 0; length = grown(length)) {
      const count = Math.min(at, length);
      at -= count;
      const text = this.read(at, count);
      for (let from = text.length; from > 0; ) {
        from = text.lastIndexOf(SEPARATOR, from - 1);
        if (from < 0) break;
        const record = this.recordIn(at + from, end, text, at);
        if (record) yield record;
        end = at + from;
      }
    }
  }

  /** The record between two separators. Only one that reaches beyond the block at `at` is read anew, and only up to a limit. */
  private recordIn(from: number, end: number, block: string, at: number): StoredRecord | undefined {
    const text =
      from >= at && end <= at + block.length
        ? block.slice(from + 1 - at, end - at)
        : this.read(from + 1, Math.min(end - from - 1, LIMITS.logRecordBytes));
    return parseRecord(text, (this.bytesBefore + from) * FILE_MARKS + this.mark);
  }

  private read(offset: number, length: number): string {
    const bytes = length > LARGEST_BLOCK ? Buffer.allocUnsafe(length) : buffer;
    return bytes.toString('latin1', 0, readSync(this.fd, bytes, 0, Math.min(length, this.size - offset), offset));
  }
}

const edge = (time: number, rank: number): Position => ({ time, series: '', rank });

/** A log with its rotated files. They are all opened at once, so a rotation during the read changes nothing. */
export class TextReader {
  /** The newest first. */
  private readonly files: TextFile[] = [];

  /** @param onlyVersion1 For where the journal's files hold all the newer records too. */
  constructor(
    path: string,
    private readonly onlyVersion1: boolean,
    private readonly onDamage?: (message: string) => void,
  ) {
    const mark = Array.from(path).reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % FILE_MARKS, 0);
    try {
      // A manager that was killed in the middle of a rotation has left one name free.
      for (let age = 0, misses = 0; misses < 2; age++)
        misses = this.open(age === 0 ? path : `${path}.${age}`, mark) ? 0 : misses + 1;
      let bytes = 0;
      for (const file of this.files.toReversed()) {
        file.bytesBefore = bytes;
        bytes += file.size;
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  *search(search: Search): Source {
    const { isBackward, isTooEarly, isTooLate } = search;
    for (const file of isBackward ? this.files : this.files.toReversed()) {
      if (this.onlyVersion1 && !file.hasVersion1) continue;
      for (const record of file.records(search)) {
        const { time, rank } = record;
        const [isBefore, isAfter] = [isTooEarly(edge(time, Number.MAX_VALUE)), isTooLate(edge(time, -1))];
        if (isBackward ? isBefore : isAfter) return;
        if (isBefore || isAfter) continue;
        if (record.isVersion1 || !this.onlyVersion1) yield* entriesOf(record, search);
        else yield edge(time, rank);
      }
    }
  }

  close(): void {
    for (const { fd } of this.files.splice(0)) closeSync(fd);
  }

  private open(path: string, mark: number): boolean {
    try {
      this.files.push(new TextFile(openForReading(path), mark));
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return false;
      throw error;
    }
    const version = this.files.at(-1)?.version;
    if (version === undefined) this.onDamage?.(`${path} is read only in part: its start is damaged`);
    if (version === undefined || version === 1 || version === LOG_VERSION) return true;
    throw new BootwaveError(`${path} is not a log of version 1 or ${LOG_VERSION}`);
  }
}

export function* entriesOf(record: StoredRecord, search: Search): Source {
  const { isBackward, readsMessage, accepts, isTooEarly, isTooLate } = search;
  const fields = record.fields();
  const messages = readsMessage || accepts(fields) ? record.messages() : [];
  if (messages.length === 0) yield edge(record.time, record.rank);
  for (let count = 0; count < messages.length; count++) {
    const line = isBackward ? messages.length - 1 - count : count;
    const entry = entryOf(record, fields, messages[line] as string, line);
    const isWanted = !isTooEarly(entry) && !isTooLate(entry) && (!readsMessage || accepts(entry.fields));
    yield isWanted ? entry : edge(entry.time, entry.rank);
  }
}
