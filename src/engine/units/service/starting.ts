// A service's way up, and what counts as ready for each Type=.

import type { Cancel } from '../../../base/cancel.js';
import { messageOf } from '../../../base/errors.js';
import { type ExecCommand, plainCommand } from '../../../unit/command-line.js';
import type { Probe } from '../../../unit/probe.js';
import { formatTimeSpan, SECOND } from '../../../unit/time-span.js';
import { serviceTypeOf } from '../../../unit/unit.js';
import { busSocketOf } from '../../bus.js';
import { Deadline } from '../../deadline.js';
import type { Outcome } from '../../exits.js';
import type { CommandRole, OpenProbe } from '../../host.js';
import { notifyAccess, startTimeout, waitsForReady } from './policy.js';
import { Liveness, Readiness } from './probing.js';
import { FORCE_ON_TIMEOUT, type ServiceState } from './states.js';
import { ServiceStopping, tooSlow } from './stopping.js';
import { orphansIn, reliesOnStopCommand } from './unseen-daemons.js';

/** How long Type=idle holds its program back at most. */
const IDLE_LIMIT = 5 * SECOND;

export abstract class ServiceStarting extends ServiceStopping {
  protected readonly watchdog = new Deadline(this.clock);
  protected watchdogInterval = Number.POSITIVE_INFINITY;
  protected hasBusName = false;
  /** Type=idle counts as running while its program is held back. */
  protected isHeldBack = false;
  protected readiness: Readiness | undefined;
  private liveness: Liveness | undefined;
  private mainBeganAt = 0;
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
    const isManual = this.restart !== 'due' && this.unit.rules.manualStartResetsRestarts;
    if (this.hasEndedForGood || isManual) this.restarts = 0;
    this.restart = undefined;
    this.stopWasAsked = false;
    this.hasBusName = false;
    this.isHeldBack = false;
    this.watchdogInterval = this.unit.service.WatchdogSec;
    this.forgetMain();
    this.crashLoop.began(this.clock.now());
    this.whileUp.push(() => {
      this.watchdog.clear();
      this.stopWaitingForPidFile();
      this.readiness?.close();
      this.liveness?.close();
      [this.readiness, this.liveness] = [undefined, undefined];
    });
    const { SendSIGKILL, KillMode } = this.unit.kill;
    if (!SendSIGKILL && (KillMode === 'control-group' || KillMode === 'mixed') && !this.group.empty) {
      const cause = 'processes of its last run are still there, and SendSIGKILL=no does not let them be killed';
      this.signal('stop', 'sigterm', { result: 'resources', cause });
      return;
    }
    const { ExecCondition, ExecStartPre } = this.unit.service;
    this.runStartPhase('condition', 'ExecCondition', ExecCondition, () =>
      this.runStartPhase('start-pre', 'ExecStartPre', ExecStartPre, () => this.openProbes() && this.runMain()),
    );
  }

  protected get startTimeout(): number {
    return startTimeout(this.unit, this.context.defaults);
  }

  /** Type= is satisfied. */
  protected ready(): void {
    const { readiness } = this;
    if (!readiness) this.runStartPost();
    else if (!readiness.awaited) this.awaitProbes(readiness);
  }

  /** Says whether the start can go on. The probes are opened before the program runs, so that no line of its output is missed. */
  private openProbes(): boolean {
    const { Ready, Alive } = this.unit.extension;
    if (Ready.length + Alive.length === 0) return true;
    const launch = this.launchOf('ExecStart', this.unit.service.ExecStart[0] ?? plainCommand('true'));
    const opened: OpenProbe[] = [];
    const open = (probes: readonly Probe[]): OpenProbe[] => {
      for (const probe of probes) opened.push(this.group.openProbe(probe, launch));
      return opened.splice(0);
    };
    let cause: string | undefined;
    try {
      if (Ready.length > 0) this.readiness = new Readiness(this, open(Ready));
      if (Alive.length > 0) this.liveness = new Liveness(this, open(Alive));
      cause = this.readiness?.obstacle;
    } catch (error) {
      for (const probe of opened) probe.close();
      cause = messageOf(error);
    }
    this.mainBeganAt = this.clock.now();
    if (cause) this.signal('stop', 'sigterm', { result: 'resources', cause });
    return cause === undefined;
  }

  private awaitProbes(readiness: Readiness): void {
    // A oneshot has no limit by default, but a probe that never holds must not keep a boot waiting for ever.
    const timeout = this.unit.service.TimeoutStartSec ?? this.context.defaults.timeoutStart;
    const spent = serviceTypeOf(this.unit) === 'oneshot' ? 0 : this.clock.now() - this.mainBeganAt;
    this.deadline.set(timeout - spent, () => {
      const { label, lastAnswer } = readiness.awaited ?? {};
      const cause = `${label} did not hold within ${formatTimeSpan(timeout)}; last answer: ${lastAnswer}`;
      this.startTimedOut({ result: 'timeout', cause });
    });
    readiness.await((cause) => {
      readiness.close();
      this.readiness = undefined;
      if (cause) this.signal('stop', 'sigterm', { result: 'resources', cause });
      else this.runStartPost();
    });
  }

  private runStartPost(): void {
    this.deadline.clear();
    this.liveness?.watch(
      this.unit.extension,
      () => this.activeState === 'active',
      (cause) => this.bark(cause),
    );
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
    else if (this.readiness?.awaited) this.endedWhileProbed();
    else if (!waitsForReady(this.unit)) this.review();
    else if (!RemainAfterExit || notifyAccess(this.unit) === 'main' || this.group.empty) this.neverReady();
  }

  protected emptiedWhileStarting(): void {
    if (this.main || this.control) return;
    if (this.pidFileWait) this.noPidFile(this.pidFileWait.fault);
    else if (this.readiness?.awaited) this.endedWhileProbed();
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
    if (!path && !this.main && reliesOnStopCommand(this.unit)) this.leftByStart = orphansIn(this.group);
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

  /** A oneshot's commands are over before its probes begin. Any other service that has gone can no longer become ready. */
  private endedWhileProbed(): void {
    if (serviceTypeOf(this.unit) === 'oneshot') return;
    this.signal('stop', 'sigterm', {
      result: 'protocol',
      cause: `it exited before ${this.readiness?.awaited?.label} held`,
    });
  }

  private neverReady(): void {
    this.signal('stop', 'sigterm', { result: 'protocol', cause: 'it exited without sending READY=1' });
  }
}
