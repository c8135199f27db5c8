// A service's processes: which is the main one, what each is given, and how they are signalled.

import { messageOf } from '../../../base/errors.js';
import type { ExecCommand } from '../../../unit/command-line.js';
import { SIGNAL } from '../../../unit/signals.js';
import { streamsOf } from '../../../unit/streams.js';
import { type ServiceUnit, serviceTypeOf } from '../../../unit/unit.js';
import { judge, type Outcome, resultVariables } from '../../exits.js';
import type { CommandRole, Exit, NamedDescriptor, Process, ProcessListener } from '../../host.js';
import type { UnitStatus } from '../../types.js';
import { ExecutingMachine, type LaunchExtras, subjectOf } from '../executing.js';
import { runKey } from '../history.js';
import type { ServedConnection } from '../machine.js';
import { DescriptorStore } from './descriptor-store.js';
import { notifyAccess } from './policy.js';
import { type Force, type ServiceState, STATES } from './states.js';
import { orphansIn } from './unseen-daemons.js';

export abstract class ServiceProcesses extends ExecutingMachine<ServiceUnit, ServiceState> {
  protected readonly generalStates = STATES;
  protected main: Process | undefined;
  /** False for a forking service whose main process has not been found. */
  protected mainWasKnown = false;
  protected mainExit: Exit | undefined;
  protected readonly store = new DescriptorStore();
  protected served: ServedConnection | undefined;
  private mainCommand: ExecCommand | undefined;

  protected abstract mainEnded(outcome: Outcome): void;

  override get holdsResources(): boolean {
    return this.store.all.length > 0 || this.served !== undefined || super.holdsResources;
  }

  override takeConnection(served: ServedConnection): void {
    this.served = served;
  }

  override details(): Partial<UnitStatus> {
    return {
      ...super.details(),
      mainPid: this.main?.pid,
      mainExit: this.mainExit,
      storedDescriptors: this.store.all.length,
    };
  }

  protected override get mainProcess(): Process | undefined {
    return this.main;
  }

  protected forgetMain(): void {
    this.main = undefined;
    this.mainWasKnown = false;
    this.mainExit = undefined;
    this.mainCommand = undefined;
    this.mainRun = undefined;
  }

  protected spawnMain(
    command: ExecCommand,
    listener: Partial<Pick<ProcessListener, 'forked' | 'executed'>> = {},
  ): void {
    const process = this.spawn('ExecStart', command, {
      forked: listener.forked,
      executed: listener.executed,
      exited: (exit) => this.processEnded(process, exit),
    });
    this.main = process;
    this.mainWasKnown = true;
    this.mainCommand = command;
    this.mainRun = this.runs?.get(runKey('ExecStart', command));
  }

  /** Says whether `pid` is now the main process. Only one of the unit's own can be. */
  protected adoptMain(pid: number): boolean {
    if (pid === this.main?.pid) return true;
    const process =
      pid === this.control?.pid
        ? undefined
        : this.group.adopt(
            pid,
            this.guarded((exit) => this.processEnded(process, exit)),
          );
    if (!process) return false;
    [this.main, this.mainWasKnown, this.mainExit] = [process, true, undefined];
    this.mainRun = { pid, started: this.now() };
    return true;
  }

  /** Gives the reason where the PID file names no usable process. */
  protected adoptFromPidFile(path: string): string | undefined {
    try {
      const pid = this.group.readPidFile(path);
      if (pid === undefined) return `${path} is missing or empty`;
      return this.adoptMain(pid) ? undefined : `${path} names process ${pid}, which is not a live process of this unit`;
    } catch (error) {
      return messageOf(error);
    }
  }

  /** The main process is the only one whose parent has gone. */
  protected guessMain(): void {
    if (this.mainWasKnown || !this.unit.service.GuessMainPID) return;
    const [orphan, another] = orphansIn(this.group);
    if (orphan && !another) this.adoptMain(orphan);
  }

  /** Signals whom KillMode= says, and tells whether there is anyone to wait for. */
  protected signalProcesses(force: Force, restarting: boolean): boolean {
    const { KillMode, KillSignal, RestartKillSignal, WatchdogSignal, FinalKillSignal, SendSIGHUP } = this.unit.kill;
    if (KillMode === 'none') return false;
    const signal = {
      sigterm: (restarting && RestartKillSignal) || KillSignal,
      watchdog: WatchdogSignal,
      sigkill: FinalKillSignal,
    }[force];
    // A stopped process acts on nothing but SIGKILL until it is continued.
    const signals = signal === SIGNAL.KILL ? [signal] : [signal, SIGNAL.CONT];
    if (SendSIGHUP && force === 'sigterm' && signal !== SIGNAL.HUP) signals.push(SIGNAL.HUP);
    const known = [this.main, this.control].filter((process) => process !== undefined);
    const everyone = KillMode === 'control-group' || (KillMode === 'mixed' && force === 'sigkill');
    if (!everyone) for (const process of known) for (const each of signals) process.signal(each);
    else if (!this.group.empty) this.group.signalAll(signals);
    return known.length > 0 || (everyone && !this.group.empty);
  }

  protected override judgeControl(exit: Exit, role: CommandRole, command: ExecCommand): Outcome {
    const leniency = {
      isDaemon: role === 'ExecStart',
      ignoresFailure: command.ignoresFailure,
      alsoSuccess: this.unit.service.SuccessExitStatus,
    };
    const outcome = judge(exit, () => subjectOf(role, command), leniency);
    const isUnmet =
      role === 'ExecCondition' && outcome.result === 'exit-code' && exit.kind === 'exited' && exit.code < 255;
    return isUnmet ? { ...outcome, result: 'exec-condition' } : outcome;
  }

  protected override launchExtras(role: CommandRole, variables: Record<string, string>): LaunchExtras {
    const { PIDFile, WatchdogSec, FileDescriptorStoreMax } = this.unit.service;
    const isStart = role === 'ExecStart';
    const access = notifyAccess(this.unit);
    const usesSocket = (): boolean =>
      Object.values(streamsOf(this.unit)).some(({ kind }) => kind === 'socket' || kind === 'fd');
    if (this.main?.pid !== undefined) variables.MAINPID = String(this.main.pid);
    if (PIDFile) variables.PIDFILE = PIDFile;
    if (FileDescriptorStoreMax > 0) variables.FDSTORE = String(FileDescriptorStoreMax);
    if (isStart && Number.isFinite(WatchdogSec)) variables.WATCHDOG_USEC = String(Math.round(WatchdogSec * 1000));
    if (role === 'ExecStop' || role === 'ExecStopPost')
      Object.assign(variables, resultVariables(this.result, this.mainExit));
    Object.assign(variables, this.served?.connection.variables, this.activation);
    return {
      notify: access === 'exec' || access === 'all' || (access === 'main' && isStart),
      sockets: isStart || usesSocket() ? this.sockets() : [],
    };
  }

  private sockets(): NamedDescriptor[] {
    if (this.served) return [{ name: 'connection', descriptor: this.served.connection.descriptor }, ...this.store.all];
    const triggers = this.context.graph.neighbours(this.name, 'TriggeredBy');
    return [...triggers.flatMap((name) => this.context.machine(name).descriptors()), ...this.store.all];
  }

  private processEnded(process: Process | undefined, exit: Exit): void {
    if (this.main !== process) return;
    const { PIDFile, SuccessExitStatus, ExecStart } = this.unit.service;
    const type = serviceTypeOf(this.unit);
    this.main = undefined;
    // A daemon may hand over to a successor by writing its PID file anew.
    if (PIDFile && !this.group.empty && this.adoptFromPidFile(PIDFile) === undefined) return;
    this.mainExit = exit;
    if (this.mainRun) this.mainRun.ended ??= this.now();
    const command = this.mainCommand ?? ExecStart[0];
    const subject = (): string =>
      type === 'oneshot' && command ? subjectOf('ExecStart', command) : 'the main process';
    const outcome = judge(exit, subject, {
      isDaemon: type !== 'oneshot',
      ignoresFailure: command?.ignoresFailure ?? false,
      alsoSuccess: SuccessExitStatus,
    });
    if (outcome.result !== 'success')
      this.context.witness?.(this, {
        kind: 'process-failed',
        isMain: true,
        role: 'ExecStart',
        program: command?.program ?? '',
        exit,
      });
    this.mainEnded(outcome);
  }
}
