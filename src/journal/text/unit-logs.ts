// Keeps the text logs, tells followers of each record, and owns up to the lines that a full disk has cost.

import type { Cancel } from '../../base/cancel.js';
import { LEVEL } from '../../unit/log-levels.js';
import { MANAGER } from '../format.js';
import { Losses } from '../losses.js';
import { bootId } from '../machine.js';
import type { Recovery } from '../recovery.js';
import {
  type EncodedRecord,
  encodeRecord,
  fileNameOf,
  MOST_HEADER_BYTES,
  type NewRecord,
  parseRecord,
  type StoredRecord,
  TRANSIENT_FILE,
} from './records.js';
import { countLines, type Loss, type TextLimits, TextWriter } from './writer.js';

export interface UnitLogOptions extends TextLimits {
  /** Without one, nothing is kept but each unit's last lines. */
  readonly folder: string | undefined;
  /** The file for the manager's lines about each unit, where no journal takes them. */
  readonly events?: string;
  readonly isTransient?: (unit: string) => boolean;
  readonly onTrouble: (message: string) => void;
}

/** @param isEvent It is one of the manager's lines about a unit, which are not in the unit's own log. */
export type Follower = (record: StoredRecord, isEvent: boolean) => void;

/** The lines that a file has missed since it was last written, with the time and the unit of the last of them. */
type Gap = Loss & Pick<NewRecord, 'time' | 'unit'>;

export function remarkRecord(time: number, unit: string, priority: number, message: string): NewRecord {
  const fields = [`PRIORITY=${priority}`, `_BOOT_ID=${bootId()}`];
  return {
    time,
    unit,
    identifier: MANAGER,
    pid: undefined,
    fields,
    body: Buffer.from(`${message}\n`),
    isJoined: message.includes('\n'),
  };
}

export class UnitLogs {
  recovery: Recovery | undefined;
  private readonly followers = new Set<Follower>();
  private readonly writer: TextWriter;
  /** By the file's path. */
  private readonly gaps = new Map<string, Gap>();
  private readonly losses: Losses;

  constructor(private readonly options: UnitLogOptions) {
    this.writer = new TextWriter(options);
    this.losses = new Losses((count, cause) =>
      options.onTrouble(`${count} lines of output were lost, and are not kept in ${options.folder}: ${cause}`),
    );
  }

  get hasFollowers(): boolean {
    return this.followers.size > 0;
  }

  follow(follower: Follower): Cancel {
    this.followers.add(follower);
    return () => this.followers.delete(follower);
  }

  /** The records are all of one unit. Gives those that its log did not have yet. */
  append<T extends NewRecord>(records: readonly T[]): readonly T[] {
    const { folder } = this.options;
    const [first] = records;
    if (!first) return records;
    const name = this.options.isTransient?.(first.unit) ? TRANSIENT_FILE : fileNameOf(first.unit);
    return this.store(folder && `${folder}/${name}`, records, false);
  }

  /** @param isKept False where only the followers need them. */
  appendEvents(records: readonly NewRecord[], isKept: boolean): void {
    if (records.length > 0) this.store(isKept ? this.options.events : undefined, records, true);
  }

  /** Says in each log what it has missed, where there is room by now. A unit that has ended writes nothing that would. */
  noteGaps(): void {
    for (const path of this.gaps.keys()) this.noteGap(path);
  }

  close(): void {
    this.noteGaps();
    this.losses.report();
    for (const [path, { lines, cause }] of this.gaps)
      this.options.onTrouble(`${path} lacks its last ${lines} lines, and a note of that cannot be written: ${cause}`);
    this.gaps.clear();
  }

  private store<T extends NewRecord>(path: string | undefined, given: readonly T[], isEvent: boolean): readonly T[] {
    const records = (path && this.recovery?.missingFrom(path, given)) || given;
    if (records.length === 0) return records;
    const encoded = records.map((record) => this.encode(record));
    if (path) this.write(path, records.at(-1) as NewRecord, encoded);
    for (const { header, body } of this.hasFollowers ? encoded : []) {
      const record = parseRecord(`${header.slice(1)}\n${body.toString('latin1')}`);
      for (const follower of this.followers) if (record) follower(record, isEvent);
    }
    return records;
  }

  private write(path: string, { time, unit }: NewRecord, records: readonly EncodedRecord[]): void {
    // Lines that got in ahead of the note would put the log out of order.
    const gap = this.noteGap(path) ? undefined : this.gaps.get(path);
    const loss = gap
      ? { cause: gap.cause, lines: records.reduce((sum, { body }) => sum + countLines(body), 0) }
      : this.writer.append(path, records);
    if (loss) {
      this.gaps.set(path, { time, unit, cause: loss.cause, lines: loss.lines + (gap?.lines ?? 0) });
      this.losses.add(loss.lines, loss.cause);
    } else if (this.gaps.size > 0) {
      // There may be room again. Stopping at the first failure keeps the cost of a write down while there is none.
      for (const other of this.gaps.keys()) if (!this.noteGap(other)) break;
    }
  }

  /** Says no where the note cannot be written. */
  private noteGap(path: string): boolean {
    const gap = this.gaps.get(path);
    if (!gap) return true;
    const note = remarkRecord(gap.time + 1, gap.unit, LEVEL.warning, `${gap.lines} lines were lost here: ${gap.cause}`);
    return !this.writer.append(path, [this.encode(note)]) && this.gaps.delete(path);
  }

  private encode(record: NewRecord): EncodedRecord {
    return encodeRecord(record, Math.min(MOST_HEADER_BYTES, this.options.fileSize / 4));
  }
}
