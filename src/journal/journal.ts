// Takes everything that is logged, applies each unit's level and rate limit, and hands it to the logs and the listeners.

import type { Cancel } from '../base/cancel.js';
import { LIMITS } from '../base/limits.js';
import { NO_RECORDS, RecordedList, type Records } from '../base/records.js';
import { leaderPid } from '../linux/anchor.js';
import { DAEMON_FACILITY, LEVEL } from '../unit/log-levels.js';
import { SECOND } from '../unit/time-span.js';
import { Batches } from './batches.js';
import { newStamp, stampAfter } from './clock.js';
import { bytesOf, type Field, fieldsNamed, nameOf, type Stamp, textOf, valueIn } from './entry.js';
import { MANAGER, MANAGER_UNIT, STRAY_MESSAGES } from './format.js';
import { byLevel } from './levels.js';
import { bootId } from './machine.js';
import { type Rate, RateLimits } from './rate-limits.js';
import type { Recovery } from './recovery.js';
import type { LogSettings, OutputSink, OutputSource, Sender, Stream } from './sender.js';
import type { LogStore } from './store.js';
import { Tails } from './tails.js';
import type { NewRecord } from './text/records.js';
import { type Follower, remarkRecord, type UnitLogOptions, UnitLogs } from './text/unit-logs.js';
import { countLines } from './text/writer.js';

export { MANAGER };

/** Each line becomes an entry with these fields. */
export interface Lines {
  readonly stamp: Stamp;
  readonly priority: number;
  readonly fields: readonly Field[];
  readonly lines: Buffer;
}

/** A system's journal files and syslog daemon, or for a user's manager the way to those. A stack has none. */
export interface Sink {
  /** False where no folder for the journal's files can be written. */
  readonly isStoring: boolean;
  /** Whether it leaves out by itself what an earlier manager has stored already. */
  readonly findsRepeats?: boolean;
  rateFor?(sender: Sender): Rate;
  addLines(runs: readonly Lines[]): void;
  add(stamp: Stamp, priority: number, fields: readonly Field[]): void;
  /** What the journal has to say about itself. */
  announce?(priority: number, message: string, fields: readonly Field[]): void;
  flush?(): void;
}

/** One of the manager's lines about a unit or the system. */
export interface ManagerLine {
  readonly unit: string | undefined;
  readonly priority: number;
  readonly message: string;
  readonly fields: readonly Field[];
}

/** For a unit of a stack that sets only one of its two limits. */
const USUAL_RATE: Rate = { interval: 30 * SECOND, burst: 10_000 };
const priorityField = fieldsNamed('PRIORITY');
const SUPPRESSED_ID = 'MESSAGE_ID=a596d6fe7bfa4994828e72309e95d61e';
/** A record's header has these in places of their own, or they only repeat its time and its message. */
const NOT_IN_TEXT = new Set(['MESSAGE', 'SYSLOG_IDENTIFIER', 'SYSLOG_TIMESTAMP', 'SYSLOG_RAW']);

/** It never throws, and never waits for a reader. */
export class Journal {
  readonly batches = new Batches(() => this.writeBatch());
  sink: Sink | undefined;
  private readonly logs: UnitLogs;
  private readonly listeners = new Set<OutputSink>();
  private readonly tails = new Tails();
  private readonly limits: RateLimits;
  private readonly bootField = `_BOOT_ID=${bootId()}`;
  private readonly ownFields = [...ownFields(), this.bootField];
  private readonly isInit = leaderPid() === 1;
  /** They wait to be written, by the next manager if this one cannot. */
  private readonly events: RecordedList<readonly [Stamp, ManagerLine]>;

  constructor(private readonly options: UnitLogOptions & { readonly isSystem?: boolean; readonly records?: Records }) {
    const { records = NO_RECORDS } = options;
    this.logs = new UnitLogs(options);
    this.limits = new RateLimits((sender, count) => this.reportSuppressed(sender, count), records);
    this.events = new RecordedList(records, 'manager lines');
  }

  /** Undefined unless this manager has taken over from another. */
  get recovery(): Recovery | undefined {
    return this.logs.recovery;
  }

  /** Loads what a manager needs in order to take over. */
  async recover(): Promise<void> {
    this.logs.recovery = new (await import('./recovery.js')).Recovery();
  }

  /** Writes what the earlier manager had still to say. Call it once the inbox has been read again. */
  resumed(isBusy: boolean): void {
    this.limits.settleAll();
    this.batches.setBusy(isBusy);
    this.batches.due();
  }

  /** Where to read what has been logged up to now. */
  get store(): LogStore {
    const { folder, events, isSystem } = this.options;
    this.batches.flush();
    this.logs.noteGaps();
    return { folders: folder ? [folder] : [], events, isSystem };
  }

  /** Hears all output, even what the rate limit keeps out of the logs. */
  subscribe(listener: OutputSink): Cancel {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Hears each record that goes into the logs. */
  follow(follower: Follower): Cancel {
    return this.logs.follow(follower);
  }

  /** Takes the whole lines of a command's output or of a stream, which were read at that time. */
  write(source: OutputSource, output: Buffer, at = newStamp()): void {
    const { unit, pid, stream = plainStream(source) } = source;
    const { sender } = stream;
    const identifier = bytesOf(source.identifier);
    const facility = stream.facility === undefined ? [] : [`SYSLOG_FACILITY=${stream.facility}`];
    const records: (NewRecord & Pick<Lines, 'stamp' | 'priority'>)[] = [];
    let stamp: Stamp | undefined;
    for (const [priority, lines] of stream.hasLevelPrefixes
      ? byLevel(output, stream.priority)
      : [[stream.priority, output] as const]) {
      stamp = stamp ? stampAfter(stamp) : at;
      if (priority > (sender.settings?.LogLevelMax ?? LEVEL.debug)) continue;
      this.echo(source, lines);
      const body = this.withinRate(sender, priority, lines);
      if (body.length === 0) continue;
      const fields = [priorityField(priority), ...facility, '_TRANSPORT=stdout', ...sender.fields, this.bootField];
      records.push({ time: stamp.time, stamp, priority, unit, identifier, pid, fields, body });
    }
    // The text log comes first, as it is the quicker by far and so the likelier to be written before a crash.
    const missing = this.logs.append(records);
    const name = identifier ? [`SYSLOG_IDENTIFIER=${identifier}`] : [];
    this.sink?.addLines(
      (this.sink.findsRepeats ? records : missing).map(({ stamp, priority, fields, body }) => ({
        stamp,
        priority,
        fields: name.concat(fields, sender.details),
        lines: body,
      })),
    );
  }

  /** Takes one message from a socket. `given` holds no trusted field. */
  take(sender: Sender, transport: 'journal' | 'syslog' | 'stdout', given: readonly Field[], stamp = newStamp()): void {
    const { unit = STRAY_MESSAGES, pid } = sender;
    const written = valueIn(given, 'PRIORITY') ?? '';
    const priority = /^[0-7]$/.test(written) ? Number(written) : LEVEL.info;
    if (priority > (sender.settings?.LogLevelMax ?? LEVEL.debug)) return;
    const identifier = valueIn(given, 'SYSLOG_IDENTIFIER') ?? valueIn(sender.fields, '_COMM') ?? 'unknown';
    const message = valueIn(given, 'MESSAGE')?.slice(0, LIMITS.logMessageBytes);
    const body = message === undefined ? undefined : Buffer.from(`${message}\n`, 'latin1');
    // A user's manager tells of each of its targets at every login, which would crowd the console.
    const isRoutine = identifier === 'systemd' && priority >= LEVEL.info && unit.startsWith('user@');
    if (body && !isRoutine) this.echo({ unit, identifier: textOf(identifier), pid }, body);
    if (this.admit(sender, priority, () => 1) === 0) return;
    const trusted = [`_TRANSPORT=${transport}`, ...sender.fields, this.bootField];
    const fields = [...trusted, ...given.filter((field) => !NOT_IN_TEXT.has(nameOf(field)))];
    if (body)
      this.logs.append([{ time: stamp.time, unit, identifier, pid, fields, body, isJoined: message?.includes('\n') }]);
    this.sink?.add(stamp, priority, given.concat(trusted, sender.details));
  }

  /** Adds to a unit's own log what the manager has to say about it. */
  remark(unit: string, message: string, priority: number = LEVEL.err): void {
    const record = remarkRecord(newStamp().time, unit, priority, message);
    this.logs.append([record]);
    for (const listener of this.listeners) listener({ unit, identifier: MANAGER, pid: undefined }, record.body);
  }

  /** A notice of the manager's goes into the unit's log, and into a system's journal. */
  notice(unit: string | undefined, severity: 'error' | 'warning' | 'note', message: string): void {
    const priority = { error: LEVEL.err, warning: LEVEL.warning, note: LEVEL.notice }[severity];
    if (unit) this.remark(unit, message, priority);
    const line = { unit, priority, message: unit ? `${unit}: ${message}` : message, fields: [] };
    // A user's manager prints its notices, and they reach the system's journal that way.
    if (this.options.isSystem) this.sink?.add(newStamp(), priority, this.fieldsOf(line));
  }

  /** Only notes the line for now, as a boot has thousands of them and is timed. */
  tell(line: ManagerLine): void {
    this.events.add([newStamp(), line]);
    this.batches.due(line.priority >= LEVEL.info && this.events.items.length < LIMITS.waitingManagerLines);
  }

  /** Says now how much of a unit's output was suppressed, since it has ended and someone may be about to look. */
  settle(unit: string): void {
    this.limits.settle(unit);
  }

  lastLines(unit: string, count: number): string[] {
    return this.tails.lastLines(unit, count);
  }

  /** Writes out what waits, and reports what has been suppressed or lost. */
  close(): void {
    this.limits.settleAll();
    this.batches.flush();
    this.logs.close();
  }

  private writeBatch(): void {
    const [events, { sink }] = [this.events.takeAll(), this];
    if (sink) for (const [stamp, line] of events) sink.add(stamp, line.priority, this.fieldsOf(line));
    if (!sink?.isStoring || this.logs.hasFollowers)
      this.logs.appendEvents(
        events.map(([stamp, line]) => this.recordOf(stamp, line)),
        !sink?.isStoring,
      );
    sink?.flush?.();
  }

  private fieldsOf({ unit, priority, message, fields }: ManagerLine): Field[] {
    const all = [`MESSAGE=${bytesOf(message)}`, priorityField(priority)].concat(fields, this.ownFields);
    if (unit) all.push(`UNIT=${unit}`);
    // systemd's readers take UNIT= only from PID 1, and this other field from any process of root's.
    if (unit && !this.isInit) all.push(`OBJECT_SYSTEMD_UNIT=${unit}`);
    return all;
  }

  private recordOf({ time }: Stamp, { unit = MANAGER_UNIT, priority, message, fields }: ManagerLine): NewRecord {
    const record = remarkRecord(time, unit, priority, message);
    return { ...record, fields: [...record.fields, ...fields, `UNIT=${unit}`, `_SYSTEMD_UNIT=${MANAGER_UNIT}`] };
  }

  private echo(source: OutputSource, lines: Buffer): void {
    this.tails.add(source.unit, lines);
    for (const listener of this.listeners) listener(source, lines);
  }

  private withinRate(sender: Sender, priority: number, lines: Buffer): Buffer {
    let count = 0;
    const admitted = this.admit(sender, priority, () => (count = countLines(lines)));
    if (admitted >= count) return lines;
    let end = 0;
    for (let line = 0; line < admitted; line++) end = lines.indexOf('\n', end) + 1;
    return lines.subarray(0, end);
  }

  /** Says how many messages may pass. They are counted only where there is a limit, which a stack has only on request. */
  private admit(sender: Sender, priority: number, count: () => number): number {
    const rate = this.sink?.rateFor?.(sender) ?? askedRate(sender.settings);
    if (!rate || rate.interval === 0 || rate.burst === 0) return Number.POSITIVE_INFINITY;
    return this.limits.admit(sender.unit ?? `user ${sender.uid}`, priority, count(), rate);
  }

  private reportSuppressed(sender: string, count: number): void {
    const unit = sender.includes(' ') ? undefined : sender;
    const message = `Suppressed ${count} messages from ${sender}`;
    this.remark(unit ?? STRAY_MESSAGES, message, LEVEL.warning);
    this.sink?.announce?.(LEVEL.info, message, [
      SUPPRESSED_ID,
      `N_DROPPED=${count}`,
      ...(unit ? [`OBJECT_SYSTEMD_UNIT=${unit}`] : []),
    ]);
  }
}

function askedRate(settings: LogSettings | undefined): Rate | undefined {
  const { LogRateLimitIntervalSec: interval, LogRateLimitBurst: burst } = settings ?? {};
  if (interval === undefined && burst === undefined) return undefined;
  return { interval: interval ?? USUAL_RATE.interval, burst: burst ?? USUAL_RATE.burst };
}

/** For lines that the manager passes on in a unit's name, such as a probe's output. */
function plainStream({ unit }: OutputSource): Stream {
  const sender = {
    unit,
    settings: undefined,
    pid: undefined,
    uid: undefined,
    fields: [],
    details: [`_SYSTEMD_UNIT=${unit}`],
  };
  return { sender, priority: LEVEL.info, facility: DAEMON_FACILITY, hasLevelPrefixes: false };
}

/** Tools find the manager's lines under systemd's name, as in `journalctl -t systemd`. */
const ownFields = (): Field[] => [
  `SYSLOG_FACILITY=${DAEMON_FACILITY}`,
  'SYSLOG_IDENTIFIER=systemd',
  '_TRANSPORT=journal',
  `_PID=${leaderPid()}`,
  `_UID=${process.geteuid?.() ?? 0}`,
  `_GID=${process.getegid?.() ?? 0}`,
  '_COMM=systemd',
  `_SYSTEMD_UNIT=${MANAGER_UNIT}`,
  `_SYSTEMD_CGROUP=/${MANAGER_UNIT}`,
];
