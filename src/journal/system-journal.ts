// What journald does with an entry once it has it: stores it as journald.conf says, and passes it on to a syslog daemon.

import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { causeOf } from '../base/errors.js';
import { NO_RECORDS, RecordedList } from '../base/records.js';
import { leaderPid } from '../linux/anchor.js';
import type { Poller } from '../linux/poller.js';
import { DAEMON_FACILITY, LEVEL } from '../unit/log-levels.js';
import type { Batches } from './batches.js';
import { newStamp } from './clock.js';
import { DEFAULT_CONFIG, type JournalConfig } from './config.js';
import { bytesOf, type Field, type Stamp, valueIn } from './entry.js';
import { JournalFolder } from './files/folder.js';
import { JOURNAL_BASES } from './files/header.js';
import { isOrdinaryUser, UserFiles } from './files/user-files.js';
import type { NewEntry } from './files/writer.js';
import { Gaps } from './gaps.js';
import type { Lines, Sink } from './journal.js';
import { Losses } from './losses.js';
import { bootId, machineId } from './machine.js';
import type { Rate } from './rate-limits.js';
import type { Recovery } from './recovery.js';
import type { Sender } from './sender.js';
import { SyslogForwarder, syslogPacket } from './syslog.js';
import { countLines } from './text/writer.js';

interface Waiting {
  readonly stamp: Stamp;
  readonly priority: number;
  readonly fields: readonly Field[];
  /** An entry for each of these, which share the fields. */
  readonly lines?: string;
}

/** Beyond this much, what waits is written at once. Each line counts for more than its bytes, as a short one is no less work. */
const [MOST_WAITING_BYTES, ENTRY_WEIGHT] = [64 * 1024, 128];
/** The same while the journal's lasting folder is still to come. A kernel's messages up to then fit into it. */
const MOST_EARLY_BYTES = 1024 * 1024;
const ENTRIES_AT_ONCE = 1024;
const ID = {
  started: 'MESSAGE_ID=f77379a8490b408bbe5f6940505a777b',
  stopped: 'MESSAGE_ID=d93fb3c9c24d451a97cea615ce59c00b',
  syslogMissed: 'MESSAGE_ID=0027229ca0644181a76c4e92458afa2e',
};

export class SystemJournal implements Sink {
  readonly findsRepeats = true;
  private config = DEFAULT_CONFIG;
  private folder: JournalFolder | undefined;
  private userFiles: UserFiles | undefined;
  private machine = '';
  private readonly waiting: RecordedList<Waiting>;
  private waitingBytes = 0;
  private expectsMove = false;
  private readonly gaps = new Gaps();
  private readonly losses: Losses;
  private readonly syslog: SyslogForwarder;

  constructor(
    private readonly batches: Batches,
    poller: Poller,
    private readonly warn: (message: string) => void,
    records = NO_RECORDS,
    private readonly recovery?: Recovery,
  ) {
    this.waiting = new RecordedList(records, 'journal entries');
    this.losses = new Losses((count, cause) =>
      warn(`${count} entries were lost, and are not in the journal: ${cause}`),
    );
    this.syslog = new SyslogForwarder(poller, (count, cause) => {
      this.announce(LEVEL.info, `Forwarding to syslog missed ${count} messages.`, [ID.syslogMissed]);
      warn(`the syslog daemon missed ${count} messages: ${cause}`);
    });
  }

  get isStoring(): boolean {
    return this.folder !== undefined || this.config.Storage === 'none';
  }

  get isPersistent(): boolean {
    return this.folder?.kind === 'System';
  }

  /**
   * Opens the folder that the settings ask for, or else the one in /run. A later call takes new settings.
   * @param expectsMove That call is soon to come. Entries wait a little for it, as what is stored before has to be copied.
   */
  configure(config: JournalConfig, expectsMove = false): void {
    const isFirst = this.machine === '';
    if (!this.expectsMove) this.batches.flush();
    else this.batches.due();
    this.expectsMove = expectsMove;
    this.closeFiles();
    this.config = config;
    const { Storage } = config;
    const id = machineId();
    // Readers look in /var only under the machine's id, but under every name in /run.
    this.machine = id ?? bootId();
    const volatile = `${JOURNAL_BASES.volatile}/${this.machine}`;
    const isPersistent = Storage === 'persistent' || (Storage === 'auto' && existsSync(JOURNAL_BASES.persistent));
    const failure = isPersistent && id ? this.open(`${JOURNAL_BASES.persistent}/${id}`, 'System', volatile) : undefined;
    if (failure && Storage === 'persistent') this.warn(`the journal will not outlast this boot: ${failure}`);
    const second = this.folder || Storage === 'none' ? undefined : this.open(volatile, 'Runtime');
    if (second) this.warn(`systemd's journalctl will find no entries: ${second}`);
    const { path } = this.folder ?? {};
    // Only root and the groups that read everything can enter the folder in /run.
    if (path && this.isPersistent && config.SplitMode !== 'none')
      this.userFiles = new UserFiles(path, (uid) => new JournalFolder(path, 'System', this.machine, config, uid));
    if (isFirst && !this.recovery) this.announce(LEVEL.info, 'Journal started', [ID.started]);
  }

  /** journald lets a burst grow with the room that is left: fourfold at 4 GiB. */
  rateFor({ unit, settings }: Sender): Rate {
    const { RateLimitIntervalSec, RateLimitBurst } = this.config;
    // All that one user runs outside the units shares one limit, which a strict setting for services should not lower.
    const usual =
      unit || RateLimitBurst === 0 ? RateLimitBurst : Math.max(RateLimitBurst, DEFAULT_CONFIG.RateLimitBurst);
    const factor = Math.max(1, (Math.floor(Math.log2(Math.max(1, this.folder?.freeBytes ?? 0))) - 16) / 4);
    return {
      interval: settings?.LogRateLimitIntervalSec ?? RateLimitIntervalSec,
      burst: Math.floor((settings?.LogRateLimitBurst ?? usual) * factor),
    };
  }

  addLines(runs: readonly Lines[]): void {
    for (const { stamp, priority, fields, lines } of runs)
      this.queue(
        { stamp, priority, fields, lines: lines.toString('latin1') },
        lines.length + ENTRY_WEIGHT * countLines(lines),
      );
  }

  add(stamp: Stamp, priority: number, fields: readonly Field[]): void {
    let bytes = 0;
    for (let index = 0; index < fields.length; index++) bytes += (fields[index] as Field).length;
    this.queue({ stamp, priority, fields }, bytes);
  }

  announce(priority: number, message: string, fields: readonly Field[]): void {
    this.add(newStamp(), priority, ownEntry(priority, message, fields));
  }

  /** A message from /dev/log goes on as it came, and whatever the rate limit says. */
  forward(packet: string, priority: number): void {
    if (this.isForwarded(priority) && this.syslog.connect()) this.syslog.send(packet);
  }

  flush(): void {
    // The manager's own lines join the others only now.
    const waiting = this.waiting
      .takeAll()
      .sort((a, b) => a.stamp.monotonic - b.stamp.monotonic || a.stamp.time - b.stamp.time);
    const stored = this.recovery?.countsInJournal(waiting[0]?.stamp.time);
    this.waitingBytes = 0;
    const hasSyslog = waiting.length > 0 && this.config.ForwardToSyslog && this.syslog.connect();
    const common = this.machineFields();
    const entries: NewEntry[] = [];
    const boot = bootId();
    let folder = this.folder;
    const take = ({ stamp: { time, monotonic }, priority }: Waiting, fields: readonly Field[]): void => {
      const repeats = stored?.get(time);
      if (repeats) return void stored?.set(time, repeats - 1);
      if (hasSyslog && this.isForwarded(priority) && !fields.includes('_TRANSPORT=syslog'))
        this.syslog.send(syslogPacket(time, priority, fields));
      if (priority > this.config.MaxLevelStore) return;
      if (entries.push({ time, monotonic, bootId: boot, fields }) >= ENTRIES_AT_ONCE)
        this.store(folder, entries.splice(0));
    };
    for (const item of waiting) {
      const next = this.folderFor(item.fields);
      if (next !== folder) this.store(folder, entries.splice(0));
      folder = next;
      const fields = item.fields.concat(common);
      if (item.lines === undefined) take(item, fields);
      else for (const message of messagesIn(item.lines, this.config.LineMax)) take(item, [message].concat(fields));
    }
    this.store(folder, entries);
  }

  /** Returns once all that has come in is on the disk. */
  sync(): void {
    this.batches.flush();
    this.noteGaps(newStamp());
    for (const folder of this.allFolders()) folder.sync();
  }

  rotate(): void {
    this.batches.flush();
    for (const folder of this.allFolders()) folder.rotate();
  }

  close(): void {
    this.batches.flush();
    this.syslog.close();
    this.announce(LEVEL.info, 'Journal stopped', [ID.stopped]);
    this.batches.flush();
    this.losses.report();
    this.closeFiles();
  }

  private allFolders(): JournalFolder[] {
    return this.folder ? [this.folder, ...(this.userFiles?.all ?? [])] : [];
  }

  private closeFiles(): void {
    for (const folder of this.allFolders()) folder.close();
    [this.folder, this.userFiles] = [undefined, undefined];
  }

  private folderFor(fields: readonly Field[]): JournalFolder | undefined {
    const uid = Number(valueIn(fields, '_UID'));
    return (isOrdinaryUser(uid) ? this.userFiles?.of(uid) : undefined) ?? this.folder;
  }

  private isForwarded(priority: number): boolean {
    return this.config.ForwardToSyslog && priority <= this.config.MaxLevelSyslog;
  }

  private queue(waiting: Waiting, bytes: number): void {
    this.waiting.add(waiting);
    this.waitingBytes += bytes;
    this.batches.due(this.expectsMove);
    if (this.waitingBytes > (this.expectsMove ? MOST_EARLY_BYTES : MOST_WAITING_BYTES)) this.batches.flush();
  }

  /** Gives the reason for a failure. */
  private open(path: string, kind: 'System' | 'Runtime', earlier?: string): string | undefined {
    const folder = new JournalFolder(path, kind, this.machine, this.config);
    try {
      folder.open();
      if (earlier) folder.takeOver(earlier);
    } catch (error) {
      folder.close();
      return `${path} cannot be written: ${causeOf(error)}`;
    }
    this.folder = folder;
    return undefined;
  }

  private store(folder: JournalFolder | undefined, entries: readonly NewEntry[]): void {
    const [first] = entries;
    if (!folder || !first) return;
    const { lost, cause } = this.noteGaps(first)
      ? folder.write(entries)
      : { lost: entries.length, cause: this.gaps.cause };
    if (lost === 0) return;
    this.gaps.add(entries.slice(-lost), causeOf(cause));
    this.losses.add(lost, this.gaps.cause);
  }

  private noteGaps({ time, monotonic }: Stamp): boolean {
    return this.gaps.note((message, about) => {
      const fields = ownEntry(LEVEL.warning, message, [...about, ...this.machineFields()]);
      return !this.folder?.write([{ time, monotonic, bootId: bootId(), fields }]).lost;
    });
  }

  private machineFields(): Field[] {
    return [`_MACHINE_ID=${this.machine}`, `_HOSTNAME=${bytesOf(hostname())}`];
  }
}

/** Tools look for these under journald's name, as in `journalctl -u systemd-journald`. */
const ownEntry = (priority: number, message: string, fields: readonly Field[]): Field[] => [
  `MESSAGE=${bytesOf(message)}`,
  `PRIORITY=${priority}`,
  ...fields,
  `SYSLOG_FACILITY=${DAEMON_FACILITY}`,
  'SYSLOG_IDENTIFIER=systemd-journald',
  '_TRANSPORT=driver',
  `_PID=${leaderPid()}`,
  `_UID=${process.geteuid?.() ?? 0}`,
  '_SYSTEMD_UNIT=systemd-journald.service',
  `_BOOT_ID=${bootId()}`,
];

/** As journald reads a stream: a NUL also ends a line, blanks at its end go, and an empty one is no entry. */
function* messagesIn(lines: string, longest: number): Generator<Field> {
  for (const line of lines.split(/[\n\0]/)) {
    let end = line.length;
    while (end > 0 && ' \t\r'.includes(line[end - 1] as string)) end--;
    for (let at = 0; at < end; at += longest) yield `MESSAGE=${line.slice(at, Math.min(end, at + longest))}`;
  }
}
