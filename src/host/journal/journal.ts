import { closeSync, fstatSync, ftruncateSync, openSync, renameSync, rmSync, writevSync } from 'node:fs';
import type { Cancel } from '../../engine/host.js';
import { causeOf, errorCode } from '../../load/disk.js';
import type { OutputSink, OutputSource } from '../linux/streams/output.js';
import { FILE_HEADER, fileNameOf, recordHeader, SEPARATOR } from './format.js';

export interface JournalOptions {
  /** Without one, nothing is kept but each unit's last lines. */
  readonly folder: string | undefined;
  readonly fileSize: number;
  /** For each unit, the current one included. */
  readonly files: number;
  readonly onTrouble: (message: string) => void;
}

const NEWLINE = 10;
const TAIL_BYTES = 2048;
const MOST_TAILS = 2048;

/** Keeps each unit's output in rotating files. It holds no file open, and never throws. */
export class Journal {
  private readonly listeners = new Set<OutputSink>();
  /** In memory, so that a failure can be explained even with the disk full. */
  private readonly tails = new Map<string, string>();
  private hasComplained = false;

  constructor(private readonly options: JournalOptions) {}

  get folder(): string | undefined {
    return this.options.folder;
  }

  subscribe(listener: OutputSink): Cancel {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Takes a service's whole lines. */
  write(source: OutputSource, lines: Buffer): void {
    const tail = (this.tails.get(source.unit) ?? '') + lines.toString('utf8', Math.max(0, lines.length - TAIL_BYTES));
    this.tails.delete(source.unit);
    this.tails.set(source.unit, tail.slice(-TAIL_BYTES));
    if (this.tails.size > MOST_TAILS) this.tails.delete(this.tails.keys().next().value as string);
    this.pass(source, lines);
  }

  /** Adds what the manager has to say about a unit. */
  remark(unit: string, message: string): void {
    this.pass({ unit, identifier: MANAGER, pid: undefined }, Buffer.from(`${message}\n`));
  }

  lastLines(unit: string, count: number): string[] {
    return (this.tails.get(unit) ?? '').split('\n').slice(-count - 1, -1);
  }

  private pass(source: OutputSource, lines: Buffer): void {
    for (let at = lines.indexOf(SEPARATOR); at >= 0; at = lines.indexOf(SEPARATOR, at)) lines[at] = 0x3f;
    const { folder, onTrouble } = this.options;
    try {
      if (folder)
        this.store(`${folder}/${fileNameOf(source.unit)}`, Buffer.from(recordHeader(Date.now(), source)), lines);
    } catch (error) {
      if (!this.hasComplained) onTrouble(`some output is not kept in ${folder}: ${causeOf(error)}`);
      this.hasComplained = true;
    }
    for (const listener of this.listeners) listener(source, lines);
  }

  /** Cuts the lines up where they would take a file past its cap. */
  private store(path: string, header: Buffer, lines: Buffer): void {
    for (let rest = lines; rest.length > 0; ) {
      const written = this.append(path, header, rest);
      rest = rest.subarray(written);
      if (rest.length > 0) this.rotate(path);
    }
  }

  private append(path: string, header: Buffer, lines: Buffer): number {
    const fd = openSync(path, 'a', 0o600);
    try {
      const { size } = fstatSync(fd);
      const front = size === 0 ? Buffer.concat([Buffer.from(FILE_HEADER), header]) : header;
      const room = this.options.fileSize - size - front.length;
      const whole = room <= 0 ? 0 : lines.lastIndexOf(NEWLINE, Math.min(room, lines.length) - 1) + 1;
      if (whole === 0 && size > 0) return 0;
      // A single line that is longer than a whole file is broken.
      const parts =
        whole > 0 ? [front, lines.subarray(0, whole)] : [front, lines.subarray(0, room - 1), Buffer.of(NEWLINE)];
      if (writevSync(fd, parts) === parts.reduce((sum, { length }) => sum + length, 0)) return whole || room - 1;
      ftruncateSync(fd, size);
      throw new Error('no space left on device');
    } finally {
      closeSync(fd);
    }
  }

  private rotate(path: string): void {
    const generation = (age: number): string => (age === 0 ? path : `${path}.${age}`);
    rmSync(generation(this.options.files - 1), { force: true });
    for (let age = this.options.files - 2; age >= 0; age--) {
      try {
        renameSync(generation(age), generation(age + 1));
      } catch (error) {
        if (errorCode(error) !== 'ENOENT') throw error;
      }
    }
  }
}

/** The identifier of the manager's own remarks. */
export const MANAGER = 'bootwave';
