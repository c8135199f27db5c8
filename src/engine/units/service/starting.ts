// A service's way up, and what counts as ready for each Type=.
import type { ExecCommand } from '../../../unit/command-line.js';
import { formatTimeSpan, SECOND } from '../../../unit/time-span.js';
import { serviceTypeOf } from '../../../unit/unit.js';
import { busSocketOf } from '../../bus.js';
import { Deadline } from '../../deadline.js';
import type { Outcome } from '../../exits.js';
import type { Cancel, CommandRole } from '../../host.js';
import { notifyAccess, startTimeout, waitsForReady } from './policy.js';
import { FORCE_ON_TIMEOUT, type ServiceState } from './states.js';
import { ServiceStopping, tooSlow } from './stopping.js';

/** How long Type=idle holds its program back at most. */
const IDLE_LIMIT = 5 * SECOND;

export abstract class ServiceStarting extends ServiceStopping {
  protected readonly watchdog = new Deadline(this.clock);
  protected watchdogInterval = Number.POSITIVE_INFINITY;
  protected hasBusName = false;
  /** Type=idle counts as running while its program is held back. */
  protected isHeldBack = false;
  /** Of a oneshot. */
  private remaining: readonly ExecCommand[] = [];
  private pidFileWait: { fault: string; readonly cancel: Cancel } | undefined;

  /** The start is over, or a process has gone: goes to whichever state now fits. */
  protected abstract review(outcome?: Outcome): void;

  override get takesSlot(): boolean {
    return true;
  }

  override get canStart(): boolean {
    return super.canStart || (this.subState === 'auto-restart' && this.restart === 'due');
  }

  override get isStarting(): boolean {
    return super.isStarting && this.subState !== 'auto-restart';
  }

  start(): void {
    if (this.hasEndedForGood) this.restarts = 0;
    this.restart = undefined;
    this.stopWasAsked = false;
    this.hasBusName = false;
    this.isHeldBack = false;
    this.watchdogInterval = this.unit.service.WatchdogSec;
    this.forgetMain();
    this.whileUp.push(() => {
      this.watchdog.clear();
      this.stopWaitingForPidFile();
    });
    const { SendSIGKILL, KillMode } = this.unit.kill;
    if (!SendSIGKILL && (KillMode === 'control-group' || KillMode === 'mixed') && !this.group.empty) {
      const cause = 'processes of its last run are still there, and SendSIGKILL=no does not let them be killed';
      this.signal('stop', 'sigterm', { result: 'resources', cause });
      return;
    }
    const { ExecCondition, ExecStartPre } = this.unit.service;
    this.runStartPhase('condition', 'ExecCondition', ExecCondition, () =>
      this.runStartPhase('start-pre', 'ExecStartPre', ExecStartPre, () => this.runMain()),
    );
  }

  protected get startTimeout(): number {
    return startTimeout(this.unit, this.context.defaults);
  }

  /** Type= is satisfied. */
  protected ready(): void {
    this.deadline.clear();
    this.feedWatchdog();
    this.runStartPhase('start-post', 'ExecStartPost', this.unit.service.ExecStartPost, () => {
      if (serviceTypeOf(this.unit) === 'forking' && !this.mainWasKnown) this.findMain(() => this.review());
      else this.review();
    });
  }

  protected feedWatchdog(): void {
    const interval = this.watchdogInterval;
    this.watchdog.set(interval, () => this.bark(`it sent no WATCHDOG=1 for ${formatTimeSpan(interval)}`));
  }

  protected bark(cause: string): void {
    this.signal('stop', 'watchdog', { result: 'watchdog', cause });
  }

  protected mainEndedWhileStarting(outcome: Outcome): void {
    const { RemainAfterExit, ExitType } = this.unit.service;
    if (outcome.result !== 'success') this.signal('stop', 'sigterm', outcome);
    else if (serviceTypeOf(this.unit) === 'oneshot') this.runOneshot(this.remaining);
    else if (ExitType === 'cgroup' && !this.group.empty) return;
    else if (!waitsForReady(this.unit)) this.review();
    else if (!RemainAfterExit || notifyAccess(this.unit) === 'main' || this.group.empty) this.neverReady();
  }

  protected emptiedWhileStarting(): void {
    if (this.main || this.control) return;
    if (this.pidFileWait) this.noPidFile(this.pidFileWait.fault);
    else if (this.subState === 'start' && waitsForReady(this.unit)) this.neverReady();
    else if (this.subState === 'start') this.review();
  }

  private runStartPhase(
    state: ServiceState,
    role: CommandRole,
    commands: readonly ExecCommand[],
    next: () => void,
  ): void {
    this.runPhase({
      state,
      role,
      commands,
      timeout: this.startTimeout,
      timedOut: (outcome) => this.startTimedOut(outcome),
      done: (outcome) => (outcome.result === 'success' ? next() : this.signal('stop', 'sigterm', outcome)),
    });
  }

  private startTimedOut(outcome: Outcome): void {
    const fault = this.pidFileWait?.fault;
    this.signal(
      'stop',
      FORCE_ON_TIMEOUT[this.unit.service.TimeoutStartFailureMode],
      fault ? { ...outcome, cause: `${outcome.cause}: ${fault}` } : outcome,
    );
  }

  private armStartTimeout(awaited: string): void {
    const timeout = this.startTimeout;
    this.deadline.set(timeout, () => this.startTimedOut(tooSlow(awaited, timeout)));
  }

  private runMain(): void {
    const { ExecStart, ExecStartPost, BusName } = this.unit.service;
    const type = serviceTypeOf(this.unit);
    const [command] = ExecStart;
    if (type === 'forking' && command) {
      // ExecStartPost= may be what writes the PID file, so with one the file is not waited for yet.
      this.runStartPhase('start', 'ExecStart', [command], () =>
        this.findMain(() => this.ready(), ExecStartPost.length === 0),
      );
      return;
    }
    this.moveTo('start');
    if (type === 'oneshot' || !command) {
      this.runOneshot(ExecStart);
      return;
    }
    const ready = (): void => {
      if (this.subState === 'start') this.ready();
    };
    this.armStartTimeout(
      waitsForReady(this.unit)
        ? 'waiting for READY=1'
        : type === 'dbus'
          ? `waiting for ${BusName} on the bus`
          : 'starting',
    );
    if (type === 'dbus') this.watchBusName(ready);
    if (type === 'idle') this.holdBack(command);
    else
      this.spawnMain(command, {
        forked: type === 'simple' ? ready : undefined,
        executed: type === 'exec' ? ready : undefined,
      });
  }

  private runOneshot([command, ...rest]: readonly ExecCommand[]): void {
    this.remaining = rest;
    if (!command) {
      this.ready();
      return;
    }
    this.armStartTimeout('starting');
    this.spawnMain(command);
  }

  private holdBack(command: ExecCommand): void {
    const release = this.guarded(() => {
      if (!this.isHeldBack) return;
      cancel();
      this.spawnMain(command);
    });
    const waits = [this.context.whenIdle(release), this.clock.after(IDLE_LIMIT, release)];
    const cancel = (): void => {
      this.isHeldBack = false;
      for (const each of waits) each();
    };
    this.isHeldBack = true;
    this.whileUp.push(cancel);
    this.ready();
  }

  private watchBusName(ready: () => void): void {
    const changed = this.guarded((owned: boolean) => {
      this.hasBusName = owned;
      if (owned) ready();
      else if (this.subState === 'running') this.review();
    });
    const { host, graph } = this.context;
    this.whileUp.push(host.bus.watchName(busSocketOf(graph), this.unit.service.BusName ?? '', changed));
  }

  /** A daemon may write its PID file only after its parent has exited. */
  private findMain(next: () => void, waits = true): void {
    const path = this.unit.service.PIDFile;
    if (!path) this.guessMain();
    const fault = path && this.adoptFromPidFile(path);
    if (!path || !fault || !waits) next();
    else if (this.group.empty) this.noPidFile(fault);
    else {
      const look = (): void => {
        const still = this.adoptFromPidFile(path);
        if (still && this.pidFileWait) this.pidFileWait.fault = still;
        if (still) return;
        this.stopWaitingForPidFile();
        next();
      };
      this.pidFileWait = { fault, cancel: this.context.host.files.watch(path, { writes: true }, this.guarded(look)) };
      look();
    }
  }

  private stopWaitingForPidFile(): void {
    this.pidFileWait?.cancel();
    this.pidFileWait = undefined;
  }

  private noPidFile(fault: string): void {
    this.signal('stop', 'sigterm', { result: 'protocol', cause: `no process is left, and ${fault}` });
  }

  private neverReady(): void {
    this.signal('stop', 'sigterm', { result: 'protocol', cause: 'it exited without sending READY=1' });
  }
}
