// The system's or one user's journal files in a machine's folder: the file being written, its rotation, and picking up after a crash.

import { closeSync, fstatSync, lstatSync, openSync, readSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { randomHex } from '../../linux/random.js';
import type { JournalConfig } from '../config.js';
import { type Position, valueIn } from '../entry.js';
import { bootId } from '../machine.js';
import { EVERYTHING, isEntry } from '../source.js';
import { grantReaders, makeJournalFolder } from './access.js';
import { NothingWritten } from './arena.js';
import { initialise } from './empty.js';
import { activeNames, type FileHeader, isActiveFile, type OwnFile, ownFilesIn, stemFor, stemOf } from './header.js';
import { STATE } from './layout.js';
import { FileReader } from './reader.js';
import { type Space, spaceIn, totalBytes, vacuum } from './space.js';
import { FileWriter, type NewEntry } from './writer.js';

/** No reader looks at a file of this name, so a file becomes a journal only once it is whole. */
const DRAFT_NAME = '.bootwave-draft';
/** New objects are written out at about this size, so that they fit the buffer that is kept for them. */
const SAVE_BYTES = 192 * 1024;

export class JournalFolder {
  private active: { readonly writer: FileWriter; readonly path: string } | undefined;
  private usedAtStart: number | undefined;
  /** What the limits still allow, as of the last time that a file was opened. */
  freeBytes = 0;

  /** @param uid The user whose entries these are, and who may read them. Undefined for the system's. */
  constructor(
    readonly path: string,
    readonly kind: 'System' | 'Runtime',
    private readonly machineId: string,
    private readonly config: JournalConfig,
    private readonly uid?: number,
  ) {}

  /** Goes on with the file of an earlier boot where that is sound. Throws where the folder cannot be written. */
  open(): FileWriter {
    if (this.active) return this.active.writer;
    makeJournalFolder(this.path, this.kind === 'System' ? 0o2755 : 0o2750);
    const files = ownFilesIn(this.path);
    const used = totalBytes(files);
    this.usedAtStart ??= used;
    const space = spaceIn(this.path, this.config, this.kind, used, this.usedAtStart);
    const isOurs = ({ path }: OwnFile): boolean => stemOf(path) === stemFor(this.uid);
    const ours = files.filter(isOurs);
    const [resumed] = ours
      .filter(isActiveFile)
      .filter((file, index, all) => this.resume(file, space, index === all.length - 1));
    const archived = ownFilesIn(this.path).filter((file) => !isActiveFile(file));
    const others = files.filter((file) => isActiveFile(file) && !isOurs(file));
    const bytes = space.bytes - space.fileBytes - totalBytes(others);
    const removed = vacuum(archived, { ...space, bytes, files: space.files - 1 - others.length });
    this.freeBytes = space.bytes - used + totalBytes(removed);
    const path = resumed?.path ?? this.create(ours.at(-1)?.tail, space);
    this.active = { writer: openWriter(path, space.fileBytes), path };
    return this.active.writer;
  }

  /** Returns how many of the entries were lost, and why. */
  write(entries: readonly NewEntry[], mayRetry = true): { lost: number; cause?: unknown } {
    const longestSpan =
      1000 * Math.min(this.config.MaxFileSec || Number.MAX_VALUE, this.config.MaxRetentionSec || Number.MAX_VALUE);
    let saved = 0;
    try {
      // Someone who clears out logs may have removed the file, and what went on into it would be seen by no one.
      if (this.active?.writer.isRemoved) this.abandon();
      let writer = this.open();
      for (let index = 0; index < entries.length; ) {
        const fits = writer.add(entries[index] as NewEntry, longestSpan);
        if (fits) index++;
        if (fits && index < entries.length && writer.unsavedBytes < SAVE_BYTES) continue;
        writer.save();
        saved = index;
        if (!fits) writer = this.rotate();
      }
      return { lost: 0 };
    } catch (error) {
      const path = this.active?.path;
      this.abandon();
      const lost = entries.length - saved;
      if (error instanceof NothingWritten) return { lost, cause: error.cause };
      // A full disk leaves the file sound. After any other fault it is set aside, so that the fault cannot come back.
      if (path) attempt(() => setAside(path));
      return mayRetry ? this.write(entries.slice(saved), false) : { lost, cause: error };
    }
  }

  rotate(): FileWriter {
    this.open();
    const { active } = this;
    if (active && active.writer.header.entries > 0) {
      const { header } = active.writer;
      active.writer.finish(STATE.archived);
      this.abandon();
      renameSync(active.path, archivePath(active.path, header));
    }
    return this.open();
  }

  sync(): void {
    this.active?.writer.sync();
  }

  /** The state changes only once the rest is on the disk, so that a file that says it was closed is whole. */
  close(): void {
    attempt(() => {
      this.sync();
      this.active?.writer.finish(STATE.offline);
    });
    this.abandon();
  }

  /** Moves the entries of another folder, which is closed, into this one. */
  takeOver(other: string): void {
    for (const { path } of ownFilesIn(other)) {
      for (const entries of batchesIn(path)) {
        const { lost, cause } = this.write(entries);
        if (lost > 0) throw cause;
      }
      rmSync(path);
    }
  }

  private abandon(): void {
    const { active } = this;
    this.active = undefined;
    active?.writer.close();
  }

  /** Says whether the file can take more entries. One that cannot is put among the archived ones. */
  private resume(file: OwnFile, space: Space, isNewest: boolean): boolean {
    const { path, state } = file;
    if (file.entries === 0) {
      rmSync(path);
      return false;
    }
    // After a loss of power any part of it may be missing. After a crash of the manager alone, the kernel still had it all.
    const isUnsound =
      state === STATE.online && (file.bootId !== bootId() || (isCutShort(file) && !this.mend(file, space)));
    if (isUnsound) setAside(path);
    else if (state === STATE.archived || file.machineId !== this.machineId || !isNewest)
      renameSync(path, archivePath(path, file));
    else return true;
    return false;
  }

  /** Copies the entries of a file whose last save was cut short, and so leaves out the links that lead nowhere. */
  private mend({ path, head, end }: OwnFile, { fileBytes }: Space): boolean {
    return attempt(() => {
      const size = Math.max(fileBytes, end);
      const draft = this.draft({ ...head, rank: head.rank - 1 }, size);
      const writer = openWriter(draft, 2 * size);
      try {
        for (const entries of batchesIn(path)) {
          for (const entry of entries)
            if (!writer.add(entry, Number.MAX_VALUE)) throw new Error('an entry does not fit');
          writer.save();
        }
        writer.finish(STATE.offline);
      } finally {
        writer.close();
      }
      renameSync(draft, path);
    });
  }

  private create(newest: Position | undefined, { fileBytes }: Space): string {
    const isTaken = (name: string): boolean =>
      lstatSync(`${this.path}/${name}`, { throwIfNoEntry: false }) !== undefined;
    const [usual, other] = activeNames(stemFor(this.uid));
    // Only bootwave uses the other name, so a file that still has it is one of its own, damaged past recognition.
    if (isTaken(other)) setAside(`${this.path}/${other}`);
    const path = `${this.path}/${isTaken(usual) ? other : usual}`;
    renameSync(this.draft(newest, fileBytes), path);
    return path;
  }

  private draft(newest: Position | undefined, fileBytes: number): string {
    const path = `${this.path}/${DRAFT_NAME}`;
    const { series = randomHex(16), rank = 0 } = newest ?? {};
    rmSync(path, { force: true });
    const fd = openSync(path, 'wx', 0o600);
    try {
      initialise(fd, { machineId: this.machineId, bootId: bootId(), series, rank }, fileBytes);
      grantReaders(path, 0o640, this.uid);
      return path;
    } catch (error) {
      rmSync(path);
      throw error;
    } finally {
      closeSync(fd);
    }
  }
}

const hex = (number: number): string => number.toString(16).padStart(16, '0');

/** These two are the names that journald gives, and that its tools look for. */
const archivePath = (path: string, { head }: FileHeader): string =>
  `${dirname(path)}/${stemOf(path)}@${head.series}-${hex(head.rank)}-${hex(head.time)}.journal`;

function setAside(path: string): void {
  renameSync(path, `${dirname(path)}/${stemOf(path)}@${hex(Date.now() * 1000)}-${randomHex(8)}.journal~`);
}

function attempt(work: () => void): boolean {
  try {
    work();
    return true;
  } catch {
    return false;
  }
}

function openWriter(path: string, fileBytes: number): FileWriter {
  const fd = openSync(path, 'r+');
  try {
    return new FileWriter(fd, fileBytes);
  } catch (error) {
    closeSync(fd);
    attempt(() => setAside(path));
    throw error;
  }
}

/** Whether an object lies beyond the end that the header gives, or the file is shorter than that. */
function isCutShort({ path, end }: OwnFile): boolean {
  const fd = openSync(path, 'r');
  try {
    const type = Buffer.alloc(1);
    readSync(fd, type, 0, 1, end);
    return type[0] !== 0 || fstatSync(fd).size < end;
  } finally {
    closeSync(fd);
  }
}

/** Throws where any of the file cannot be read. */
function* batchesIn(path: string): Generator<NewEntry[]> {
  const reader = new FileReader(path, (error) => {
    throw error;
  });
  try {
    const batch: NewEntry[] = [];
    for (const step of reader.search(EVERYTHING)) {
      if (!isEntry(step)) continue;
      const { time, monotonic = 0, fields } = step;
      if (batch.push({ time, monotonic, fields, bootId: valueIn(fields, '_BOOT_ID') ?? bootId() }) >= 256)
        yield batch.splice(0);
    }
    yield batch;
  } finally {
    reader.close();
  }
}
