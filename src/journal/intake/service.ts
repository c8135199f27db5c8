// Stands in for systemd-journald in a system boot: opens its sockets and its files, and closes them again.

import { existsSync, lstatSync, mkdirSync, readlinkSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, causeOf, explained, stackOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import type { Records } from '../../base/records.js';
import type { DescriptorName, Lasting } from '../../linux/lasting/lasting.js';
import { Poller } from '../../linux/poller.js';
import type { Peer } from '../../linux/sockets.js';
import { bindDatagramSocket, isDeadSocket, listenAt } from '../../linux/sockets.js';
import { close } from '../../linux/syscall.js';
import { thisSystem } from '../../load/disk.js';
import { readJournalConfig } from '../config.js';
import type { Stamp } from '../entry.js';
import type { Journal } from '../journal.js';
import { Losses } from '../losses.js';
import { asRelayed } from '../relay.js';
import { type SenderLookup, withObject } from '../sender.js';
import { SystemJournal } from '../system-journal.js';
import { CONTROL_SOCKET, SOCKET_FOLDER, serveControl } from './control.js';
import { receiveOn } from './datagrams.js';
import { parseNative, parseSyslog } from './protocols.js';
import { StreamSocket } from './streams.js';

const DEV_LOG = '/dev/log';
const SYSLOG_SOCKET = `${SOCKET_FOLDER}/dev-log`;
/** `journalctl --flush` does nothing while this file is there, and scripts wait for it. */
const FLUSHED = `${SOCKET_FOLDER}/flushed`;

/** Enough to empty the longest queue that a kernel usually allows, and an end under a flood. */
const MOST_ROUNDS = 16;

/** What the journal needs of the host whose units it serves. */
export interface JournalHost {
  readonly poller: Poller;
  readonly senders: SenderLookup;
  /** Reads what the units have written so far. */
  flushOutput(): void;
}

/** What cannot be set up, as without root or with a read-only /run, is said once and left out. */
export class JournalService {
  private readonly sink: SystemJournal;
  private readonly closers: Cancel[] = [];
  private hasSockets = false;
  private readonly refused: Losses;
  /** The sockets have one of their own, so that one system call tells whether anything waits on any of them. */
  private readonly poller = new Poller((error) => this.warn(`internal error: ${stackOf(error)}`));

  constructor(
    private readonly host: JournalHost,
    private readonly journal: Journal,
    private readonly lasting: Lasting,
    private readonly warn: (message: string) => void,
    /** A machine's /var cannot be written until its units have seen to that. */
    waitsForFlush = false,
  ) {
    this.refused = new Losses((count, cause) =>
      warn(`${count} messages or streams for the journal were refused: ${cause}`),
    );
    this.sink = new SystemJournal(journal.batches, host.poller, warn, lasting.records, journal.recovery);
    journal.sink = this.sink;
    this.hasSockets = this.attempt('the journal has no sockets', () => this.openSockets());
    this.attempt(`there is no ${DEV_LOG}`, () => this.provideDevLog());
    const isEarly = waitsForFlush && !existsSync(FLUSHED);
    this.configure(isEarly ? 'volatile' : undefined, isEarly);
    if (this.closers.length > 0) host.senders.beforeExit = () => this.drain();
    host.senders.hasNativeSocket = this.hasSockets;
  }

  /** Reads journald.conf anew, as a restart of journald would. */
  configure(storage?: 'volatile', expectsMove = false): void {
    const config = readJournalConfig(thisSystem(), this.warn);
    this.sink.configure(storage && config.Storage !== 'none' ? { ...config, Storage: storage } : config, expectsMove);
    if (!this.hasSockets) return;
    if (this.sink.isPersistent) this.attempt(`there is no ${FLUSHED}`, () => writeFileSync(FLUSHED, ''));
    else rmSync(FLUSHED, { force: true });
  }

  /** Takes in the kernel's messages too. */
  follow(read: (poller: Poller, sink: SystemJournal, records: Records) => Cancel): void {
    this.attempt("the journal lacks the kernel's messages", () =>
      this.closers.push(read(this.poller, this.sink, this.lasting.records)),
    );
  }

  close(): void {
    this.drain();
    this.host.senders.beforeExit = undefined;
    for (const each of this.closers.reverse()) each();
    if (this.hasSockets && isLinkToUs()) rmSync(DEV_LOG, { force: true });
    this.poller.close();
    this.refused.report();
    this.journal.close();
    this.sink.close();
    this.journal.sink = undefined;
  }

  private drain(): void {
    for (let round = 0; round < MOST_ROUNDS && this.poller.dispatch(); round++);
  }

  private openSockets(): void {
    const { host, journal, sink, poller, lasting } = this;
    const { senders } = host;
    const refuse = (cause: string): void => this.refused.add(1, cause);
    explained(`cannot make ${SOCKET_FOLDER}`, () => mkdirSync(SOCKET_FOLDER, { recursive: true, mode: 0o755 }));
    this.receiveOn('journal', `${SOCKET_FOLDER}/socket`, (text, from, at) => {
      const entries = parseNative(text);
      if (entries.length === 0) refuse('a message has no field that a sender may set');
      for (const fields of entries) {
        const sender = senders.of(from);
        const relayed = asRelayed(sender, fields);
        if (relayed) journal.take(relayed[0], 'stdout', relayed[1], at);
        else journal.take(sender, 'journal', withObject(fields, sender, senders), at);
      }
    });
    this.receiveSyslog(SYSLOG_SOCKET);
    const fd = this.open('stdout', `${SOCKET_FOLDER}/stdout`, (path) => listenAt(path, 0o666, LIMITS.logStreams));
    const streams = new StreamSocket(fd, poller, lasting, senders, (...output) => journal.write(...output), refuse);
    this.closers.push(
      () => close(fd),
      () => streams.stop(),
    );
    const control = this.open('varlink', CONTROL_SOCKET, (path) => listenAt(path, 0o600, LIMITS.logStreams));
    const stopControl = serveControl(control, host.poller, {
      Synchronize: () => {
        host.flushOutput();
        this.drain();
        sink.sync();
      },
      Rotate: () => {
        this.drain();
        sink.rotate();
      },
      FlushToVar: () => this.configure(),
      RelinquishVar: () => this.configure('volatile'),
    });
    this.closers.push(() => close(control), stopControl);
  }

  /** A socket that is already there, such as the host's, stays. A syslog daemon that binds /dev/log later takes over. */
  private provideDevLog(): void {
    if (this.lasting.isResuming ? !this.lasting.hasInherited('dev-log') : isLive(DEV_LOG)) return;
    if (this.hasSockets) symlinkSync(SYSLOG_SOCKET, vacate(DEV_LOG));
    else this.receiveSyslog(DEV_LOG);
  }

  private receiveSyslog(path: string): void {
    this.receiveOn('dev-log', path, (packet, from, at) => {
      // The sender is looked up first, as it may be about to exit.
      const sender = this.host.senders.of(from);
      const { priority, fields } = parseSyslog(packet);
      if (priority <= (sender.settings?.LogLevelMax ?? priority)) this.sink.forward(packet, priority);
      this.journal.take(sender, 'syslog', fields, at);
    });
  }

  private receiveOn(name: DescriptorName, path: string, deliver: (text: string, from: Peer, at: Stamp) => void): void {
    const fd = this.open(name, path, bindDatagramSocket);
    const socket = receiveOn(name, fd, this.poller, this.lasting, deliver, (cause) => this.refused.add(1, cause));
    this.closers.push(
      () => close(fd),
      () => socket.stop(),
    );
  }

  private open(name: DescriptorName, path: string, bind: (path: string) => number): number {
    const fd = this.lasting.named(name, () => bind(vacate(path)));
    this.closers.push(() => rmSync(path, { force: true }));
    return fd;
  }

  private attempt(what: string, work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      this.warn(`${what}: ${causeOf(error)}`);
      return false;
    }
  }
}

function isLive(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isSocket() === true && !isDeadSocket(path);
}

/** Removes what an earlier boot left at a socket's path. */
function vacate(path: string): string {
  if (isLive(path)) throw new BootwaveError(`another program listens on ${path}`);
  rmSync(path, { force: true });
  return path;
}

const isLinkToUs = (): boolean =>
  lstatSync(DEV_LOG, { throwIfNoEntry: false })?.isSymbolicLink() === true && readlinkSync(DEV_LOG) === SYSLOG_SOCKET;
