// All the processes of one unit, with a keeper for each of its commands. Without a cgroup they are the keepers' descendants.
// With one they are what is in it: a login that has moved from sshd's cgroup to its session's is no longer sshd's.

import { BootwaveError, causeOf } from '../../../base/errors.js';
import type { ProcessInfo, Usage } from '../../../base/process.js';
import type { Exit, GroupListener, Launch, OpenProbe, Owner, ProcessGroup, ProcessId } from '../../../engine/host.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import { commandOf, descendantsOf, nearestAmong, parentOf } from '../../../linux/proc.js';
import { readSafely, removeSafely } from '../../../linux/safe-files.js';
import { AT_FDCWD, close, ERRNO, trySyscall } from '../../../linux/syscall.js';
import { usageOf } from '../../../linux/usage.js';
import type { Probe } from '../../../unit/probe.js';
import { SIGNAL } from '../../../unit/signals.js';
import type { Unit } from '../../../unit/unit.js';
import { Confinement } from '../cgroups/confinement.js';
import type { Fault } from '../cgroups/limits.js';
import type { CgroupUser, UnitCgroup } from '../cgroups/unit-cgroup.js';
import { prepare } from '../exec/prepare.js';
import type { Provided } from '../exec/provide.js';
import { NOTHING_PROVIDED, needsProviding, provide } from '../exec/provide.js';
import type { RunState } from '../exec/run.js';
import { Run } from '../exec/run.js';
import { openProbe } from '../probes/open.js';
import { surroundingsOf } from '../probes/surroundings.js';
import { Command, type CommandOwner, type CommandState } from './command.js';
import { ForeignProcesses, type ForeignState, newcomer } from './foreign.js';
import { NotifySocket, type NotifyState, openNotifySocket } from './notify.js';
import { type Capture, Outputs } from './outputs.js';
import type { Shared } from './shared.js';
import type { Spawner } from './spawner.js';

/** A group's record. */
export interface GroupState {
  commands: readonly CommandState[];
  run: RunState;
  notify?: NotifyState;
  foreign?: ForeignState;
  /** Signals for all in its cgroup, from the commit until they have been sent. */
  unsent?: readonly (readonly number[])[];
  /** Pipes that belong to no known command. */
  readonly strayPipes?: readonly number[];
}

export class LinuxGroup implements ProcessGroup, CommandOwner, CgroupUser {
  readonly lasting: Lasting;
  readonly spawner: Spawner;
  readonly isStrict: boolean;
  private readonly commands = new Set<Command>();
  /** Who waits for the end of each probe's command. */
  private readonly asides = new Map<ProcessId, (exit: Exit) => void>();
  private readonly outputs: Outputs;
  private readonly run: Run;
  private readonly confinement: Confinement;
  private foreign: ForeignProcesses | undefined;
  private notifySocket: NotifySocket | undefined;
  /** What is to be done once a command has its pid. */
  private readonly onForked = new Map<Command, (pid: number) => void>();

  /** @param state That of an earlier manager, if the unit had any. */
  constructor(
    public unit: string,
    private readonly shared: Shared<LinuxGroup>,
    private readonly listener: GroupListener,
    readonly state: GroupState = { commands: [], run: {} },
  ) {
    ({ lasting: this.lasting, spawner: this.spawner } = shared);
    this.isStrict = shared.setting.strict;
    this.outputs = new Outputs(this, shared, listener);
    this.run = new Run(
      shared.setting,
      state,
      (settings, reason, isOldNews) => queueMicrotask(() => listener.unapplied(settings, reason, isOldNews)),
      (message) => queueMicrotask(() => listener.warned(message)),
      (setting, how) => queueMicrotask(() => listener.adjusted(setting, how)),
    );
    this.confinement = new Confinement(shared.cgroups, this, listener, this.run);
    for (const each of state.commands) {
      const command = new Command(each, this);
      this.commands.add(command);
      this.identify(command);
      this.outputs.open(command, each.isAside ? () => {} : undefined);
      command.resume();
    }
    for (const output of state.strayPipes ?? [])
      this.outputs.open(new Command({ id: 0, program: 'unknown', invocationId: undefined, output }, this), undefined);
    if (state.notify) this.listenOn(state.notify);
    if (state.foreign) this.foreignProcesses();
  }

  get empty(): boolean {
    if (this.foreign?.empty === false) return false;
    if (!this.hasTree) return this.commands.size === 0;
    return !this.cgroup?.state.isPopulated && ![...this.commands].some(({ isAwaited }) => isAwaited);
  }

  get hasOffspring(): boolean {
    return this.commands.size > 0 || (!this.empty && !this.cgroup?.isSlice);
  }

  get cgroup(): UnitCgroup | undefined {
    return this.confinement.cgroup;
  }

  private get hasTree(): boolean {
    return typeof this.shared.cgroups !== 'string';
  }

  confine(): void {
    this.confinement.open();
  }

  openSockets<T>(work: () => T): T {
    const cgroup = this.confinement.forSockets();
    if (!cgroup) return work();
    this.state.run.hasSockets = true;
    this.save();
    return cgroup.visit(work);
  }

  updateLimits(): readonly Fault[] {
    return this.confinement.update();
  }

  usage(): Usage | undefined {
    if (this.hasTree && !this.cgroup) return this.confinement.spent;
    const counted = this.cgroup?.usage();
    if (counted?.memoryBytes !== undefined || this.cgroup?.isSlice) return counted;
    const processes = this.processes();
    return processes.length > 0 ? { ...counted, ...usageOf(processes) } : counted;
  }

  /** The unit as it is now. */
  get definition(): Unit {
    return this.listener.unit();
  }

  save(): void {
    this.shared.groups.set(this.unit, this);
    this.lasting.records.put('group', this.unit, this.state);
  }

  /** Does what the earlier manager may not have got to. Nobody waits for its probes any more. */
  catchUp(): void {
    for (const command of [...this.commands]) {
      command.catchUp();
      if (command.state.isAside && !this.asides.has(command.state.id)) command.signalAll([SIGNAL.KILL]);
    }
    if (this.state.unsent) this.signalCgroupSoon();
  }

  rename(unit: string): void {
    const hasRecord = this.forget();
    if (typeof this.shared.cgroups !== 'string') this.shared.cgroups.rename(this.unit, unit);
    this.unit = unit;
    if (hasRecord) this.save();
  }

  spawn(launch: Launch): ProcessId {
    return this.begin(launch, this.lasting.nextId()).state.id;
  }

  adopt(pid: number): ProcessId | undefined {
    const owner = this.shared.keepers.has(pid) ? undefined : nearestAmong(pid, this.shared.keepers);
    if (owner?.group !== this) return undefined;
    const id = this.lasting.nextId();
    owner.command.follow(pid, id);
    return id;
  }

  attach(pid: number, subgroup = '', owner: Owner = {}): void {
    newcomer(pid);
    this.save();
    if (!this.confinement.admit(pid, subgroup, owner)) this.foreignProcesses().attach(pid);
  }

  hasAttached(pid: number): boolean {
    return this.foreign?.processes().some((each) => each.pid === pid) ?? false;
  }

  signal(id: ProcessId, signal: number): void {
    for (const command of this.commands) if (command.signal(id, signal)) return;
  }

  signalAll(signals: readonly number[]): void {
    this.foreign?.signalAll(signals);
    if (!this.hasTree) {
      for (const command of this.commands) command.signalAll(signals);
      return;
    }
    const inside = this.cgroup?.pids() ?? [];
    for (const command of this.commands) command.signalAwaited(signals, inside);
    this.state.unsent = [...(this.state.unsent ?? []), signals];
    this.signalCgroupSoon();
  }

  processes(): readonly ProcessInfo[] {
    if (this.hasTree) {
      const { cgroup } = this;
      const inside = (cgroup && !cgroup.isSlice ? cgroup.pids() : []).flatMap((pid) => {
        const parent = parentOf(pid);
        return parent === undefined ? [] : { pid, parent, command: commandOf(pid) };
      });
      return [...inside, ...(this.foreign?.processes() ?? [])];
    }
    return this.foreign?.processes() ?? descendantsOf(this.state.commands.flatMap(({ keeper }) => keeper ?? []));
  }

  isOpaque(pid: number): boolean {
    return trySyscall('readlinkat', AT_FDCWD, `/proc/${pid}/exe`, new Uint8Array(1), 1) === -ERRNO.EACCES;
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

  openProbe(probe: Probe, launch: Launch): OpenProbe {
    const { shared, outputs } = this;
    return openProbe(probe, launch, {
      ...surroundingsOf(launch, this.run),
      sockets: launch.sockets.map(({ descriptor }) => this.lasting.fdOf(descriptor)),
      processes: () => this.processes(),
      unitOf: (pid) => shared.unitByCgroup(pid) ?? nearestAmong(pid, shared.keepers)?.group.unit,
      log: (identifier, text) => shared.output({ unit: this.unit, identifier, pid: undefined }, Buffer.from(text)),
      onOutput: (reader) => {
        reader(shared.earlierOutput(this.unit, launch.variables.INVOCATION_ID));
        return outputs.follow(reader);
      },
      unfinishedLines: () => outputs.unfinishedLines(),
      run: (side, capture, exited) => {
        const command = this.begin(side, this.lasting.nextId(), capture);
        this.asides.set(command.state.id, exited);
        return () => {
          this.asides.delete(command.state.id);
          if (this.commands.has(command)) command.signalAll([SIGNAL.KILL]);
        };
      },
    });
  }

  /** Takes in the first reports of its keepers, where they have come, so that a new process is known as the unit's. */
  learnIds(): void {
    for (const command of [...this.commands]) command.learnIds();
  }

  flushOutput(): void {
    for (const command of this.commands) this.outputs.flush(command);
  }

  cleanUp({ keepRuntimeDirectory }: { readonly keepRuntimeDirectory: boolean }): void {
    this.run.cleanUp(keepRuntimeDirectory);
    if (this.empty) this.confinement.release();
    if (!this.hasOffspring) this.close();
    if (this.hasOffspring || this.state.run.runtimeDirectories) this.save();
  }

  close(): void {
    for (const command of [...this.commands]) {
      command.abandon();
      this.remove(command);
    }
    this.confinement.release();
    this.foreign?.close();
    this.notifySocket?.close();
    [this.foreign, this.notifySocket] = [undefined, undefined];
    Object.assign(this.state, { foreign: undefined, notify: undefined });
    this.forget();
  }

  forked(command: Command, pid: number): void {
    this.identify(command);
    this.onForked.get(command)?.(pid);
    this.onForked.delete(command);
    this.listener.forked(command.state.id, pid);
  }

  executed({ state }: Command): void {
    this.listener.executed(state.id);
  }

  unapplied(settings: readonly string[], reason: string): void {
    this.listener.unapplied(settings, reason);
  }

  flush(command: Command): void {
    this.outputs.flush(command);
    this.shared.senders.beforeExit?.();
    this.notifySocket?.flush();
    this.cgroup?.lookForOomKills();
  }

  outOfMemory(): void {
    this.listener.outOfMemory();
  }

  /** The keepers may not have told of the last exits yet, so what those processes said is read now. */
  unpopulated(): void {
    if (this.cgroup?.isSlice || !this.empty) return;
    for (const command of [...this.commands]) this.flush(command);
    if (this.empty) this.emptied();
  }

  exited(command: Command, exits: readonly (readonly [ProcessId, Exit])[], isOver: boolean): void {
    const hadProcesses = exits.length > 0 || !this.empty;
    if (isOver) this.remove(command);
    this.cgroup?.refresh();
    for (const [id, exit] of exits) {
      if (command.state.isAside) this.asides.get(id)?.(exit);
      else this.listener.exited(id, exit);
      this.asides.delete(id);
    }
    if (!this.empty) return;
    if (this.hasTree ? hadProcesses : isOver) this.emptied();
    else if (isOver) this.listener.freed();
  }

  neverSent(command: Command): void {
    const { fatalSignal, state } = command;
    const launch = fatalSignal === undefined ? this.listener.launchOf(state.id) : undefined;
    if (!launch) return void command.end({ kind: 'killed', signal: fatalSignal ?? SIGNAL.KILL });
    command.abandon();
    this.remove(command);
    this.begin(launch, state.id);
  }

  /** @param capture Takes the command's output in place of the log. */
  private begin(launch: Launch, id: ProcessId, capture?: Capture): Command {
    const { INVOCATION_ID: invocationId } = launch.variables;
    const command = new Command({ id, program: launch.command.program, invocationId, isAside: capture && true }, this);
    this.commands.add(command);
    this.state.commands = [...this.state.commands, command.state];
    this.save();
    // Their unit may close the descriptors before a keeper has got them.
    const borrowed: number[] = [];
    const giveUp = (error: unknown): void => {
      borrowed.forEach(close);
      this.lasting.afterCommit(() => command.isAbandoned || command.fail(causeOf(error)));
    };
    const start = (copy: Launch, provided: () => Provided): void => {
      if (command.isAbandoned || command.fatalSignal !== undefined) return void borrowed.forEach(close);
      const notifyPath = copy.notify ? this.notifyPathFor(copy) : undefined;
      const sockets = { notifyPath, hasJournal: this.shared.senders.hasNativeSocket && !capture };
      const { script, outputFd, hasTerminal, onForked } = prepare(
        copy,
        provided,
        this.run,
        sockets,
        borrowed,
        this.confinement,
      );
      if (outputFd !== undefined) command.state.output = this.lasting.keep(outputFd, 'output');
      if (hasTerminal) command.state.hasTerminal = true;
      if (onForked) this.onForked.set(command, onForked);
      this.outputs.open(command, capture);
      command.start(script, borrowed);
    };
    try {
      const copy = this.shared.descriptors.lend(launch, borrowed);
      if (!needsProviding(launch.unit.exec)) start(copy, () => NOTHING_PROVIDED);
      else
        provide(this.unit, copy, this.run)
          .then((provided) => start(copy, provided))
          .catch(giveUp);
    } catch (error) {
      giveUp(error);
    }
    return command;
  }

  /** The cgroup stays where the unit starts its next command at once. */
  private emptied(): void {
    this.listener.emptied();
    if (this.empty && !this.state.run.hasSockets) this.confinement.release();
  }

  private signalCgroupSoon(): void {
    const isRecorded = this.shared.groups.get(this.unit) === this;
    if (isRecorded) this.save();
    // By then the unit may have let go of its cgroup, or have a new one.
    const { cgroup } = this;
    this.lasting.afterCommit(() => {
      const first = [...this.commands].flatMap(({ awaitedPids }) => awaitedPids);
      for (const signals of this.state.unsent ?? []) cgroup?.signal(signals, first);
      this.state.unsent = undefined;
      if (this.shared.groups.get(this.unit) === this) this.save();
    });
  }

  private identify(command: Command): void {
    const { keeper } = command.state;
    if (keeper !== undefined) this.shared.keepers.set(keeper, { command, unit: this.listener.unit, group: this });
  }

  private remove(command: Command): void {
    const { keepers } = this.shared;
    const { keeper = 0 } = command.state;
    this.outputs.close(command);
    this.commands.delete(command);
    this.onForked.delete(command);
    this.state.commands = this.state.commands.filter((each) => each !== command.state);
    if (keepers.get(keeper)?.command === command) keepers.delete(keeper);
    this.save();
  }

  /** Says whether it had a record. */
  private forget(): boolean {
    const hasRecord = this.shared.groups.get(this.unit) === this && this.shared.groups.delete(this.unit);
    if (hasRecord) this.lasting.records.put('group', this.unit);
    return hasRecord;
  }

  private foreignProcesses(): ForeignProcesses {
    this.foreign ??= new ForeignProcesses(this.shared.poller, this.state.foreign, {
      emptied: () => this.empty && this.emptied(),
      changed: (foreign) => {
        this.state.foreign = foreign;
        this.save();
      },
    });
    return this.foreign;
  }

  private notifyPathFor({ unit: { exec } }: Launch): string {
    // The manager's folder may be out of the service's reach.
    const isHidden =
      exec.RootDirectory !== undefined ||
      exec.TemporaryFileSystem.length > 0 ||
      (!this.shared.setting.isSystem &&
        (exec.User !== undefined || exec.DynamicUser || exec.PrivateTmp !== 'no' || exec.ProtectHome !== 'no'));
    this.state.notify ??= this.listenOn(openNotifySocket(isHidden && !exec.PrivateNetwork, this.shared));
    return this.state.notify.path;
  }

  private listenOn(state: NotifyState): NotifyState {
    this.notifySocket = new NotifySocket(state, this.shared, {
      senderOf: (pid, uid) => this.senderOf(pid, uid),
      notified: (message) => {
        this.learnIds();
        this.listener.notified(message);
      },
    });
    return state;
  }

  private senderOf(pid: number, uid: number): number | undefined {
    this.learnIds();
    // Where it has the privilege, systemd-notify gives its parent as the sender, and that parent can be a keeper.
    for (const { pid: first, keeper } of this.state.commands) if (pid === first || pid === keeper) return first;
    const owner = this.shared.unitByCgroup(pid) ?? nearestAmong(pid, this.shared.keepers)?.group.unit;
    if (owner) return owner === this.unit ? pid : undefined;
    const hasGone = pid > 0 && parentOf(pid) === undefined;
    return hasGone && (uid === 0 || uid === this.state.run.uid) ? pid : undefined;
  }
}
