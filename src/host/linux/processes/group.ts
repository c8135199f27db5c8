// All the processes of one unit. It does the job of systemd's control group, with a keeper for each command.

import type { Cancel } from '../../../base/cancel.js';
import { BootwaveError, causeOf } from '../../../base/errors.js';
import { NONE } from '../../../base/lists.js';
import type { ProcessInfo } from '../../../base/process.js';
import { withoutSuffix } from '../../../base/strings.js';
import type { Exit, GroupListener, Launch, OpenProbe, ProcessGroup, ProcessId } from '../../../engine/host.js';
import type { OutputSink, Sender } from '../../../journal/sender.js';
import type { Datagram } from '../../../linux/addon.js';
import { discard, MessageSocket } from '../../../linux/message-socket.js';
import { OutputPipe } from '../../../linux/output-pipe.js';
import type { Poller } from '../../../linux/poller.js';
import { descendantsOf, hasCapability, nearestAmong, parentOf, readProc } from '../../../linux/proc.js';
import { readSafely, removeSafely } from '../../../linux/safe-files.js';
import { AT_FDCWD, close, ERRNO, trySyscall } from '../../../linux/syscall.js';
import type { Probe } from '../../../unit/probe.js';
import { SIGNAL } from '../../../unit/signals.js';
import { type Identity, identityOf, MANAGERS_OWN, namesAccounts } from '../exec/identity.js';
import { type Prepared, prepare } from '../exec/prepare.js';
import { Run, type Setting } from '../exec/run.js';
import { openProbe } from '../probes/open.js';
import { surroundingsOf } from '../probes/surroundings.js';
import { AwaitingIdentity } from './awaiting-identity.js';
import { ForeignProcesses } from './foreign.js';
import type { Process, ProcessListener } from './keeper.js';
import { Keeper, type KeeperListener } from './keeper.js';
import type { Kept, Origin, Senders } from './senders.js';
import type { Spawner } from './spawner.js';

/** What all the groups of a host share. */
export interface Shared {
  readonly poller: Poller;
  readonly spawner: Spawner;
  readonly setting: Setting;
  readonly output: OutputSink;
  /** Every keeper that runs a command, by the keeper's own process id. */
  readonly keepers: Map<number, Kept & { readonly group: LinuxGroup }>;
  readonly senders: Senders;
  /** The groups that have a process or a notify socket, and so must be closed at the end. */
  readonly groups: Set<LinuxGroup>;
  /** A name for a new notify socket. */
  notifyPath(mustBeAbstract: boolean): string;
  nextId(): ProcessId;
}

type Capture = (lines: Buffer) => void;

const NO_PROCESS: Process = { pid: undefined, signal: () => {} };

export class LinuxGroup implements ProcessGroup {
  private readonly keepers = new Map<Keeper, OutputPipe | undefined>();
  private readonly awaiting = new Set<AwaitingIdentity>();
  /** The processes that the unit knows by their ids. */
  private readonly known = new Map<ProcessId, Process>();
  private foreign: ForeignProcesses | undefined;
  private readonly run: Run;
  /** The `log:` probes that are reading the output. */
  private readers: readonly ((lines: Buffer) => void)[] = NONE;
  private notifySocket: MessageSocket | undefined;

  constructor(
    public unit: string,
    private readonly shared: Shared,
    private readonly listener: GroupListener,
  ) {
    this.run = new Run(
      shared.setting,
      (settings, reason) => queueMicrotask(() => listener.unapplied(settings, reason)),
      (message) => queueMicrotask(() => listener.warned(message)),
      (setting, how) => queueMicrotask(() => listener.adjusted(setting, how)),
    );
  }

  get empty(): boolean {
    return this.keepers.size + this.awaiting.size === 0 && this.foreign?.empty !== false;
  }

  rename(unit: string): void {
    this.unit = unit;
  }

  spawn(launch: Launch): ProcessId {
    const id = this.shared.nextId();
    const forked = (pid: number): void => this.listener.forked(id, pid);
    this.known.set(
      id,
      this.begin(launch, { forked, executed: () => this.listener.executed(id), exited: this.exitOf(id) }),
    );
    return id;
  }

  signal(id: ProcessId, signal: number): void {
    this.known.get(id)?.signal(signal);
  }

  attach(pid: number): void {
    this.shared.groups.add(this);
    this.foreign ??= new ForeignProcesses(this.shared.poller, () => this.listener.emptied());
    this.foreign.attach(pid);
  }

  hasAttached(pid: number): boolean {
    return this.foreign?.processes().some((each) => each.pid === pid) ?? false;
  }

  private exitOf(id: ProcessId): (exit: Exit) => void {
    return (exit) => this.known.delete(id) && this.listener.exited(id, exit);
  }

  /** @param capture Takes the command's output in place of the log. */
  private begin(launch: Launch, listener: ProcessListener, capture?: Capture): Process {
    this.shared.groups.add(this);
    try {
      return namesAccounts(launch.unit.exec)
        ? this.spawnAfterLookUp(launch, listener, capture)
        : this.spawnAs(() => MANAGERS_OWN, launch, listener, capture);
    } catch (error) {
      setImmediate(() => listener.exited({ kind: 'unstarted', failure: causeOf(error) }));
      return NO_PROCESS;
    }
  }

  isOpaque(pid: number): boolean {
    return trySyscall('readlinkat', AT_FDCWD, `/proc/${pid}/exe`, new Uint8Array(1), 1) === -ERRNO.EACCES;
  }

  adopt(pid: number): ProcessId | undefined {
    const owner = this.shared.keepers.has(pid) ? undefined : nearestAmong(pid, this.shared.keepers);
    if (owner?.group !== this) return undefined;
    const id = this.shared.nextId();
    this.known.set(id, owner.keeper.follow(pid, this.exitOf(id)));
    return id;
  }

  readPidFile(path: string): number | undefined {
    const text = readSafely(path)?.toString('latin1', 0, 64).split('\n')[0]?.trim();
    if (!text) return undefined;
    if (!/^[1-9]\d{0,8}$/.test(text)) throw new BootwaveError(`${path} does not hold a process id`);
    return Number(text);
  }

  removePidFile(path: string): void {
    try {
      removeSafely(path);
    } catch {
      // A stale file does no harm, as only a process of this unit is ever believed.
    }
  }

  processes(): readonly ProcessInfo[] {
    return this.foreign?.processes() ?? descendantsOf([...this.keepers.keys()].flatMap(({ pid }) => pid ?? []));
  }

  openProbe(probe: Probe, launch: Launch): OpenProbe {
    return openProbe(probe, launch, {
      ...surroundingsOf(launch, this.run),
      processes: () => this.processes(),
      unitOf: (pid) => nearestAmong(pid, this.shared.keepers)?.group.unit,
      run: (side, output, exited) => this.runAside(side, output, exited),
      log: (identifier, text) => this.shared.output({ unit: this.unit, identifier, pid: undefined }, Buffer.from(text)),
      onOutput: (reader) => {
        this.readers = [...this.readers, reader];
        return () => {
          this.readers = this.readers.filter((other) => other !== reader);
        };
      },
    });
  }

  /** Takes in the first reports of its keepers, where they have come, so that a new process is known as the unit's. */
  learnIds(): void {
    for (const keeper of [...this.keepers.keys()]) if (keeper.pid === undefined) keeper.learnIds();
  }

  flushOutput(): void {
    for (const pipe of this.keepers.values()) pipe?.flush();
  }

  signalAll(signals: readonly number[]): void {
    this.foreign?.signalAll(signals);
    for (const keeper of this.keepers.keys()) keeper.signalAll(signals);
    for (const command of this.awaiting) for (const signal of signals) command.signal(signal);
  }

  cleanUp({ keepRuntimeDirectory }: { readonly keepRuntimeDirectory: boolean }): void {
    this.run.cleanUp(keepRuntimeDirectory);
    if (this.empty) this.close();
  }

  /** Lets go of the keepers and the notify socket. A keeper that still has processes then kills them. */
  close(): void {
    for (const [keeper, output] of this.keepers) {
      keeper.abandon();
      output?.close();
    }
    this.keepers.clear();
    this.known.clear();
    this.foreign?.close();
    this.foreign = undefined;
    for (const command of this.awaiting) command.abandon();
    this.awaiting.clear();
    this.notifySocket?.close();
    this.notifySocket = undefined;
    this.shared.groups.delete(this);
  }

  private runAside(launch: Launch, output: (lines: Buffer) => void, exited: (exit: Exit) => void): Cancel {
    let isWanted = true;
    const listener = { forked: () => {}, executed: () => {}, exited: (exit: Exit) => isWanted && exited(exit) };
    const process = this.begin(launch, listener, output);
    return () => {
      isWanted = false;
      const first = process instanceof AwaitingIdentity ? process.made : process;
      if (!first) process.signal(SIGNAL.KILL);
      for (const keeper of this.keepers.keys()) if (keeper.first === first) keeper.signalAll([SIGNAL.KILL]);
    };
  }

  private spawnAfterLookUp(launch: Launch, listener: ProcessListener, capture?: Capture): Process {
    const ended = (report: () => void): void => {
      this.awaiting.delete(command);
      report();
      if (this.empty) this.listener.emptied();
    };
    const command = new AwaitingIdentity(launch, listener, ended);
    const proceed = (identity: () => Identity): void =>
      command.proceed(() => {
        this.awaiting.delete(command);
        try {
          return this.spawnAs(identity, command.launch, listener, capture);
        } catch (error) {
          listener.exited({ kind: 'unstarted', failure: causeOf(error) });
          return NO_PROCESS;
        }
      });
    this.awaiting.add(command);
    identityOf(this.unit, launch.unit.exec, this.run).then(
      (identity) => proceed(() => identity),
      (error) =>
        proceed(() => {
          throw error;
        }),
    );
    return command;
  }

  /** @param identity Gives the result of the look-up, or throws its failure. */
  private spawnAs(identity: () => Identity, launch: Launch, listener: ProcessListener, capture?: Capture): Process {
    const borrowed: number[] = [];
    try {
      const notifyPath = launch.notify ? this.notifyPathFor(launch) : undefined;
      const sockets = { notifyPath, hasJournal: this.shared.senders.hasNativeSocket && !capture };
      return this.start(launch, prepare(launch, identity, this.run, sockets, borrowed), listener, capture);
    } finally {
      for (const fd of borrowed) close(fd);
    }
  }

  private start(
    { unit, command, variables }: Launch,
    { script, outputFd, onForked }: Prepared,
    listener: ProcessListener,
    capture: ((lines: Buffer) => void) | undefined,
  ): Process {
    const { poller, spawner, output, senders } = this.shared;
    const identifier = unit.exec.SyslogIdentifier ?? command.program.slice(command.program.lastIndexOf('/') + 1);
    const origin: Origin = { unit, invocationId: variables.INVOCATION_ID, program: command.program };
    let sender: Sender | undefined;
    const deliver = (lines: Buffer): void => {
      const { SyslogLevel: priority, SyslogFacility: facility, SyslogLevelPrefix: hasLevelPrefixes } = unit.exec;
      // A quick command can write before its keeper has told the manager of it.
      if (keeper.pid === undefined) keeper.learnIds();
      sender = senders.ofOutput({ keeper, origin }, outputFd as number, sender);
      output(
        {
          unit: this.unit,
          identifier,
          pid: keeper.first.pid,
          stream: { sender, priority, facility, hasLevelPrefixes },
        },
        lines,
      );
    };
    const take = (lines: Buffer): void => {
      for (const reader of this.readers) reader(lines);
      deliver(lines);
    };
    const pipe = outputFd === undefined ? undefined : new OutputPipe(outputFd, poller, capture ?? take);
    const forked = (pid: number): void => {
      onForked?.(pid);
      listener.forked(pid);
    };
    let keeper: Keeper;
    try {
      keeper = new Keeper(
        spawner,
        script,
        { forked, executed: listener.executed, exited: listener.exited },
        this.keeperListener(pipe, origin),
      );
    } catch (error) {
      pipe?.close();
      throw error;
    }
    this.keepers.set(keeper, pipe);
    return keeper.first;
  }

  private keeperListener(pipe: OutputPipe | undefined, origin: Origin): KeeperListener {
    return {
      identified: (keeper) => this.shared.keepers.set(keeper.pid ?? 0, { keeper, origin, group: this }),
      flush: () => {
        pipe?.flush();
        this.shared.senders.beforeExit?.();
        this.notifySocket?.flush();
      },
      unapplied: (settings, reason) => this.listener.unapplied(settings, reason),
      ended: (keeper, report) => {
        pipe?.close();
        this.keepers.delete(keeper);
        if (this.shared.keepers.get(keeper.pid ?? 0)?.keeper === keeper) this.shared.keepers.delete(keeper.pid ?? 0);
        report();
        if (this.empty) this.listener.emptied();
      },
    };
  }

  /** Each unit has a socket of its own, so a message's unit is known even after its sender has exited. */
  private notifyPathFor({ unit: { exec } }: Launch): string {
    const { poller, setting } = this.shared;
    // The manager's folder may be out of the service's reach.
    const isHidden =
      exec.RootDirectory !== undefined ||
      exec.TemporaryFileSystem.length > 0 ||
      (!setting.isSystem &&
        (exec.User !== undefined || exec.DynamicUser || exec.PrivateTmp !== 'no' || exec.ProtectHome !== 'no'));
    this.notifySocket ??= new MessageSocket(
      this.shared.notifyPath(isHidden && !exec.PrivateNetwork),
      poller,
      (message, bytes) => this.notified(message, bytes),
    );
    return this.notifySocket.path;
  }

  private notified(message: Datagram, bytes: Buffer): void {
    const text = withoutSuffix(bytes.toString(), '\0');
    this.learnIds();
    const pid =
      message.truncated || text.includes('\0')
        ? undefined
        : this.senderOf({ ...message, pid: speakerOf(message, text) });
    if (pid === undefined) discard(message);
    else this.listener.notified({ pid, text, descriptors: message.descriptors });
  }

  private senderOf({ pid, uid }: Datagram): number | undefined {
    // Where it has the privilege, systemd-notify gives its parent as the sender, and that parent can be a keeper.
    for (const { first, pid: own } of this.keepers.keys()) if (pid === first.pid || pid === own) return first.pid;
    const owner = nearestAmong(pid, this.shared.keepers);
    if (owner) return owner.group === this ? pid : undefined;
    const hasGone = pid > 0 && parentOf(pid) === undefined;
    return hasGone && (uid === 0 || uid === this.run.state.uid) ? pid : undefined;
  }
}

/**
 * Run by root, systemd-notify speaks in the name of its parent, or of the process that --pid names. The kernel allows that
 * only with CAP_SYS_ADMIN, so in a container without it the manager makes up for it.
 */
function speakerOf({ pid, uid }: Datagram, text: string): number {
  if (uid !== 0 || hasCapability('SYS_ADMIN') || readProc(`/proc/${pid}/comm`) !== 'systemd-notify\n') return pid;
  return Number(/^MAINPID=(\d+)$/m.exec(text)?.[1] ?? parentOf(pid) ?? pid);
}
