// A service's way down: ExecStop=, signals, ExecStopPost=, signals again, and then perhaps a restart.

import type { Cancel } from '../../../base/cancel.js';
import { describeCommand, type ExecCommand } from '../../../unit/command-line.js';
import { SIGNAL } from '../../../unit/signals.js';
import { formatTimeSpan } from '../../../unit/time-span.js';
import { type Outcome, SUCCESS } from '../../exits.js';
import type { CommandRole } from '../../host.js';
import { CrashLoop } from './crash-loop.js';
import { restartDelay, shouldRestart, stopTimeout } from './policy.js';
import { ServiceProcesses } from './processes.js';
import { FORCE_ON_TIMEOUT, type Force, type Round, roundOf, type ServiceState } from './states.js';
import { reliesOnStopCommand, unseenDaemons } from './unseen-daemons.js';

export interface Phase {
  readonly state: ServiceState;
  readonly role: CommandRole;
  readonly commands: readonly ExecCommand[];
  readonly timeout: number;
  readonly timedOut: (outcome: Outcome) => void;
  readonly done: (outcome: Outcome) => void;
}

export abstract class ServiceStopping extends ServiceProcesses {
  protected restarts = 0;
  protected readonly crashLoop = new CrashLoop();
  /** `due` once the delay is over. Undefined while no automatic restart is on its way. */
  protected restart: 'pending' | 'due' | undefined;
  /** Watches and timers that serve only a service that is coming up or running. */
  protected readonly whileUp: Cancel[] = [];
  protected stopWasAsked = false;
  /** The last run ended with no restart to follow, so the next start counts restarts afresh. */
  protected hasEndedForGood = false;

  /** The processes that a forking service's start has left, where none of them is known as the main one. */
  protected leftByStart: readonly number[] = [];
  /** The daemons that ExecStop= cannot see. They are stopped after it, one by one. */
  private unseen: number[] = [];
  /** The processes that the last stop could not end. */
  private survivors: readonly number[] = [];

  override get stopFailure(): string | undefined {
    const survivor =
      this.survivors.length > 0 && this.group.processes().find(({ pid }) => this.survivors.includes(pid));
    if (!survivor) return undefined;
    return `process ${survivor.pid} has survived SIGKILL; the manager may lack CAP_KILL, or the process hangs in the kernel`;
  }

  /** A start would make a second copy. */
  override get obstacle(): string | undefined {
    return this.stopFailure;
  }

  override get willRestart(): boolean {
    return this.restart !== undefined;
  }

  override get wasStopped(): boolean {
    return this.stopWasAsked;
  }

  stop(): void {
    this.stopWasAsked = true;
    if (this.subState === 'auto-restart') this.leaveRestartDelay();
    else if (this.activeState === 'active') this.runStop();
    else if (this.activeState !== 'deactivating' || this.subState === 'stop-watchdog') this.signal('stop', 'sigterm');
  }

  override startAbandoned(): void {
    // A restart that is due and has lost its job would otherwise leave the unit waiting for ever.
    if (this.subState === 'auto-restart') this.moveTo('dead');
    this.restart = undefined;
    this.release();
  }

  override refuseStart(limit: string): void {
    this.restart = undefined;
    this.hasEndedForGood = true;
    this.cleanUp(false);
    super.refuseStart(limit);
  }

  override dispose(): void {
    this.goDown();
    this.release();
    this.store.remove();
    super.dispose();
  }

  protected override abort(): void {
    this.main = undefined;
    this.restart = undefined;
    super.abort();
  }

  /** Runs a list of control commands in turn, each with the whole timeout, until one fails. */
  protected runPhase(phase: Phase, index = 0): void {
    const { state, role, commands, timeout } = phase;
    const command = commands[index];
    if (!command) {
      phase.done(SUCCESS);
      return;
    }
    if (index === 0) this.moveTo(state);
    this.spawnControl(role, command, (outcome) => {
      if (this.subState !== state) this.oneLess(outcome);
      else if (outcome.result === 'success') this.runPhase(phase, index + 1);
      else phase.done(outcome);
    });
    this.deadline.set(timeout, () => phase.timedOut(tooSlow(`${role}=${describeCommand(command)}`, timeout)));
  }

  protected runStop(outcome: Outcome = SUCCESS): void {
    this.record(outcome);
    this.goDown();
    this.unseen = this.findUnseen();
    this.runStopPhase('stop', 'ExecStop', 'stop');
  }

  protected findUnseen(): number[] {
    return !this.main && reliesOnStopCommand(this.unit) ? unseenDaemons(this.group, this.leftByStart) : [];
  }

  protected signal(round: Round, force: Force, outcome: Outcome = SUCCESS): void {
    this.record(outcome);
    this.goDown();
    const isNoneLeft = !this.main && !this.control && this.group.empty;
    if (isNoneLeft || (force === 'sigkill' && !this.unit.kill.SendSIGKILL)) this.endRound(round);
    else if (this.signalProcesses(force, round === 'stop' && this.context.jobTypeOf(this.name) === 'restart'))
      this.awaitExit(round, force);
    else if (force === 'sigkill') this.endRound(round);
    else this.signal(round, 'sigkill');
  }

  protected awaitExit(round: Round, force: Force): void {
    const { TimeoutAbortSec, TimeoutStopFailureMode } = this.unit.service;
    const timeout =
      (force === 'watchdog' ? TimeoutAbortSec : undefined) ?? stopTimeout(this.unit, this.context.defaults);
    this.goDown();
    this.deadline.set(timeout, () => {
      const outcome = tooSlow('stopping', timeout);
      this.record(outcome);
      if (force === 'sigkill') this.giveUp(round);
      else this.signal(round, force === 'sigterm' && TimeoutStopFailureMode === 'abort' ? 'watchdog' : 'sigkill');
    });
    this.moveTo(`${round}-${force}`);
  }

  /** A process has gone while signals are being sent. The round is over once the main and control processes both have. */
  protected oneLess(outcome: Outcome = SUCCESS): void {
    this.record(outcome);
    const round = roundOf(this.subState);
    if (!round || this.main || this.control) return;
    if (this.adoptUnseen()) this.signal(round, 'sigterm');
    else this.endRound(round);
  }

  /** Makes the next such daemon the main process, and says whether there was one. A script would not judge its exit. */
  private adoptUnseen(): boolean {
    for (let pid = this.unseen.shift(); pid !== undefined; pid = this.unseen.shift()) {
      const ended = (): void => {
        if (this.main !== daemon) return;
        this.main = undefined;
        this.oneLess();
      };
      const daemon = this.group.adopt(pid, this.guarded(ended));
      if (!daemon) continue;
      this.main = daemon;
      return true;
    }
    return false;
  }

  private giveUp(round: Round): void {
    const { KillMode, FinalKillSignal } = this.unit.kill;
    const signalled = KillMode === 'process' ? [this.main, this.control] : this.group.processes();
    this.survivors = FinalKillSignal === SIGNAL.KILL ? signalled.flatMap((process) => process?.pid ?? []) : [];
    this.endRound(round);
  }

  private runStopPhase(state: 'stop' | 'stop-post', role: 'ExecStop' | 'ExecStopPost', round: Round): void {
    this.runPhase({
      state,
      role,
      commands: this.unit.service[role],
      timeout: stopTimeout(this.unit, this.context.defaults),
      timedOut: (outcome) => this.signal(round, FORCE_ON_TIMEOUT[this.unit.service.TimeoutStopFailureMode], outcome),
      // A script that has failed for not finding its daemon is not at fault.
      done: (outcome) => this.signal(round, 'sigterm', this.adoptUnseen() ? SUCCESS : outcome),
    });
  }

  private endRound(round: Round): void {
    this.control = undefined;
    if (round === 'stop') this.runStopPhase('stop-post', 'ExecStopPost', 'final');
    else this.finish();
  }

  private finish(): void {
    const { context, name, unit } = this;
    const job = context.jobTypeOf(name);
    const mayRestart = !this.stopWasAsked && !this.stopFailure && job !== 'stop' && !context.isShuttingDown;
    const restarts = mayRestart && shouldRestart(unit, this.result, this.mainExit);
    this.main = undefined;
    this.unseen = [];
    this.restart = restarts ? 'pending' : undefined;
    this.hasEndedForGood = !restarts;
    this.crashLoop.ended(this.clock.now(), restarts);
    if (unit.service.PIDFile) this.group.removePidFile(unit.service.PIDFile);
    const comesBack = restarts || job === 'restart' || (job === 'start' && this.stopWasAsked);
    this.cleanUp(comesBack);
    if (!comesBack) this.release();
    if (!restarts || unit.service.RestartMode !== 'direct') this.settle();
    if (!restarts) return;
    this.deadline.set(restartDelay(unit, context.defaults, this.restarts), () => this.restartNow());
    this.moveTo('auto-restart');
  }

  override startIsWaiting(): void {
    if (this.unit.rules.startHurriesRestart && this.subState === 'auto-restart' && this.restart === 'pending')
      this.deadline.set(0, () => this.restartNow());
  }

  private restartNow(): void {
    const { context, name } = this;
    if (context.jobTypeOf(name) === 'stop' || context.isShuttingDown) return;
    this.restart = 'due';
    this.restarts++;
    context.witness?.(this, { kind: 'restart-scheduled', restarts: this.restarts });
    const isDirect = this.unit.service.RestartMode === 'direct';
    if (isDirect && context.jobTypeOf(name) === 'start' && context.rerunJob(name)) return;
    const { failure } = context.request({
      unit: name,
      type: isDirect ? 'start' : 'restart',
      mode: 'replace',
    });
    if (!failure) return;
    this.restart = undefined;
    this.result = 'resources';
    this.cause = `cannot restart: ${failure.message}`;
    this.release();
    this.settle();
  }

  /** The move is made while `willRestart` still holds, as this is no new end of a run. */
  private leaveRestartDelay(): void {
    const comesBack = this.context.jobTypeOf(this.name) === 'restart';
    this.deadline.clear();
    this.moveTo('dead');
    if (comesBack) return;
    this.cleanUp(false);
    this.startAbandoned();
  }

  private goDown(): void {
    while (this.whileUp.length > 0) this.whileUp.shift()?.();
  }

  private release(): void {
    this.served?.release();
    this.served = undefined;
    this.activation = {};
    if (this.unit.service.FileDescriptorStorePreserve !== 'yes') this.store.remove();
  }
}

export const tooSlow = (what: string, timeout: number): Outcome => ({
  result: 'timeout',
  cause: `${what} took longer than ${formatTimeSpan(timeout)}`,
});
