/*
 * The state model. Each unit in use has a Machine, whose `subState` is systemd's detailed state for that type and maps to
 * one of the six general states. A machine knows nothing of dependencies. The job queue calls `start`, `stop` or `reload`
 * once the ordering allows, and learns the outcome only from the states that the machine then moves through. What else
 * follows from a change (OnFailure=, BindsTo= and so on) is in reactions.ts.
 *
 * A machine goes on when the host calls back. Each callback is wrapped by `guarded`, so that an exception fails this
 * unit and no other, and so that the work which the callback defers gets done.
 */

import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, messageOf } from '../../base/errors.js';
import type { ProcessInfo } from '../../base/process.js';
import type { Graph } from '../../graph/types.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { ActiveState, JobType, Plan, Request } from '../../plan/types.js';
import type { Condition } from '../../unit/conditions.js';
import type { Severity } from '../../unit/diagnostic.js';
import type { Unit } from '../../unit/unit.js';
import { Deadline } from '../deadline.js';
import type { Outcome } from '../exits.js';
import type { Clock, Connection, Host, NamedDescriptor } from '../host.js';
import type { Loop } from '../loop.js';
import { RateLimit } from '../rate-limit.js';
import type { UnitResult, UnitStatus } from '../types.js';
import type { Witness } from '../witness.js';
import type { CommandRun, Handover, Moment } from './history.js';

export interface Defaults {
  readonly timeoutStart: number;
  readonly timeoutStop: number;
  readonly restartDelay: number;
}

/** What a machine may ask of its manager. */
export interface MachineContext {
  readonly host: Host;
  readonly loop: Loop;
  readonly graph: Graph;
  readonly defaults: Defaults;
  readonly environment: ReadonlyMap<string, string>;
  readonly isShuttingDown: boolean;
  readonly witness: Witness | undefined;
  /** Loads the unit if need be. */
  machine(name: string): Machine;
  jobTypeOf(name: string): JobType | undefined;
  /** With `borrowsSlot`, the job limit cannot hold it up: a unit that is starting may be waiting for it. */
  request(request: Request, options?: { readonly borrowsSlot: boolean }): Plan;
  /** Has the unit's own job run again. Says whether it has one. */
  rerunJob(name: string): boolean;
  whenIdle(callback: () => void): Cancel;
  changed(machine: Machine, previous: ActiveState): void;
  /** The unit's main process or status text has changed, and its state has not. */
  detailsChanged(name: string): void;
  /** Something that kept an inactive unit in memory has gone. */
  released(name: string): void;
  notice(unit: string, severity: Severity, message: string, settings?: readonly string[]): void;
}

export interface ServedConnection {
  readonly connection: Connection;
  readonly release: () => void;
}

class GuardedClock implements Clock {
  constructor(
    private readonly clock: Clock,
    private readonly machine: Pick<Machine, 'guarded'>,
  ) {}

  now(): number {
    return this.clock.now();
  }

  wall(): number {
    return this.clock.wall();
  }

  after(delay: number, callback: () => void): Cancel {
    return this.clock.after(delay, this.machine.guarded(callback));
  }

  at(time: number, callback: () => void): Cancel {
    return this.clock.at(time, this.machine.guarded(callback));
  }

  onJump(callback: () => void): Cancel {
    return this.clock.onJump(this.machine.guarded(callback));
  }
}

export abstract class Machine<U extends Unit = Unit, State extends string = string> {
  name: string;
  /** These two change together, in `setState`. */
  subState: State | 'dead' | 'failed' = 'dead';
  activeState: ActiveState = 'inactive';
  result: UnitResult = 'success';
  cause: string | undefined;
  /** Why the last start job ended before the unit had begun to start. */
  neverBegan: string | undefined;
  conditionsHeld: boolean | undefined;
  invocationId: string | undefined;
  /** What `unit` was when the last run began. */
  startedWith: U | undefined;
  /** What the unit that caused the next start has to say to it, such as TRIGGER_UNIT. */
  activation: Readonly<Record<string, string>> = {};
  /** The last start was refused for coming too often. */
  hitStartLimit = false;
  readonly moments: Partial<Record<'changed' | 'checked' | 'started' | 'active' | 'left' | 'inactive', Moment>> = {};
  /** The commands of the last run by their `runKey`, and a service's main process. */
  runs: Map<string, CommandRun> | undefined;
  mainRun: CommandRun | undefined;
  /** The condition or assertion that kept the last start from happening. */
  unmet: Condition | undefined;
  handover: Handover | undefined;
  readonly startLimit = new RateLimit();
  /** Bounds the starts and stops that Upholds=, BindsTo= and StopWhenUnneeded= make. */
  readonly automaticLimit = new RateLimit();
  protected readonly clock: Clock;
  protected readonly deadline: Deadline;

  constructor(
    /** Replaced when the unit files are read again. */
    public unit: U,
    readonly context: MachineContext,
  ) {
    this.name = unit.name;
    this.clock = new GuardedClock(context.host.clock, this);
    this.deadline = new Deadline(this.clock);
  }

  protected abstract readonly generalStates: Readonly<Record<State, ActiveState>>;

  /** Called only where `canStart`. */
  abstract start(): void;

  /** Called only while the unit is not down. */
  abstract stop(): void;

  get canStart(): boolean {
    return isDown(this.activeState);
  }

  /** A start job is held because the unit cannot start yet. */
  startIsWaiting(): void {}

  /** Of a unit that is down: whether a job stopped it. Only a service can also end by itself. */
  get wasStopped(): boolean {
    return true;
  }

  get isPassedOver(): boolean {
    return false;
  }

  /** What keeps it from starting at all. The job then fails, and the unit stays as it is. */
  get obstacle(): string | undefined {
    return undefined;
  }

  /** Why a unit that is down has not really stopped. A stop job then fails. */
  get stopFailure(): string | undefined {
    return undefined;
  }

  /** Whether a start runs a process, and so counts against the job limit. */
  get takesSlot(): boolean {
    return false;
  }

  get isStarting(): boolean {
    return this.activeState === 'activating';
  }

  /** It is down, or about to be, only on its way to an automatic restart. */
  get willRestart(): boolean {
    return false;
  }

  /** It has processes or descriptors that forgetting it would lose. */
  get holdsResources(): boolean {
    return false;
  }

  /** Of the last reload. */
  get reloadFailure(): string | undefined {
    return undefined;
  }

  /** Says whether there is anything to wait for. */
  reload(): boolean {
    return false;
  }

  /** The unit that this one triggers has changed, or its job has ended. */
  triggeredChanged(_other: Machine): void {}

  /** The unit could start, but has no job to do so. What was kept for that start may go. */
  startAbandoned(): void {}

  /** What the unit listens on, for the service that it triggers. */
  descriptors(): readonly NamedDescriptor[] {
    return [];
  }

  /** Makes the unit's next run serve one connection. */
  takeConnection(_served: ServedConnection): void {
    throw new BootwaveError(`${this.name} cannot serve a connection`);
  }

  /** Only the registry calls this, since it finds machines by their names. */
  rename(name: string): void {
    this.name = name;
  }

  /** `unit` has been replaced. */
  reconfigured(): void {}

  details(): Partial<UnitStatus> {
    return {};
  }

  processes(): readonly ProcessInfo[] {
    return [];
  }

  kill(whom: 'main' | 'control' | 'all', _signal: number): void {
    throw new BootwaveError(`${this.name} has no ${whom === 'all' ? '' : `${whom} `}process`);
  }

  /** Lets go of every timer, watch and descriptor. */
  dispose(): void {
    this.deadline.clear();
  }

  now(): Moment {
    return { monotonic: this.clock.now(), wall: this.clock.wall() };
  }

  /** Starts a new run. */
  begin(): void {
    this.invocationId = this.context.host.newInvocationId();
    this.result = 'success';
    this.cause = undefined;
    this.neverBegan = undefined;
    this.hitStartLimit = false;
    this.runs = undefined;
    this.startedWith = this.unit;
    this.start();
  }

  refuseStart(limit: string): void {
    this.hitStartLimit = true;
    this.context.witness?.(this, { kind: 'start-refused' });
    if (this.result === 'success') [this.result, this.cause] = ['start-limit-hit', limit];
    else if (!this.cause?.endsWith(limit)) this.cause = `${this.cause}; ${limit}`;
    this.deadline.clear();
    this.moveTo('failed');
  }

  resetFailed(): void {
    this.startLimit.reset();
    if (!isDown(this.activeState)) return;
    this.result = 'success';
    this.cause = undefined;
    this.hitStartLimit = false;
    if (this.subState === 'failed') this.moveTo('dead');
  }

  guarded<Arguments extends unknown[]>(callback: (...args: Arguments) => void): (...args: Arguments) => void {
    return (...args) =>
      this.context.loop.run(() => {
        try {
          callback(...args);
        } catch (error) {
          this.crash(error);
        }
      });
  }

  /** The first failure of a run is the one that counts. */
  record({ result, cause }: Outcome): void {
    if (result === 'timeout' || result === 'watchdog') this.context.witness?.(this, { kind: result, cause });
    if (this.result === 'success' && result !== 'success') [this.result, this.cause] = [result, cause];
  }

  /** Tells no one, so by itself it serves only a unit that is up from the start. */
  protected setState(subState: State | 'dead' | 'failed'): void {
    this.subState = subState;
    this.activeState =
      subState === 'dead' ? 'inactive' : subState === 'failed' ? 'failed' : this.generalStates[subState as State];
  }

  protected moveTo(subState: State | 'dead' | 'failed'): void {
    const previous = this.activeState;
    this.setState(subState);
    const state = this.activeState;
    const moment = this.now();
    this.moments.changed = moment;
    if (isDown(previous) !== isDown(state)) this.moments[isDown(state) ? 'inactive' : 'started'] = moment;
    if (isUp(state) !== isUp(previous)) this.moments[isUp(state) ? 'active' : 'left'] = moment;
    this.context.changed(this, previous);
  }

  /** Ends the run, as failed if anything in it failed. */
  protected settle(outcome?: Outcome): void {
    if (outcome) this.record(outcome);
    this.deadline.clear();
    this.moveTo(this.result === 'success' || this.result === 'exec-condition' ? 'dead' : 'failed');
  }

  /** Gives up whatever is under way, at once. */
  protected abort(): void {
    this.dispose();
  }

  private crash(error: unknown): void {
    const cause = error instanceof BootwaveError ? error.message : `internal error: ${messageOf(error)}`;
    try {
      this.abort();
    } catch (second) {
      this.context.notice(this.name, 'error', `cannot clean up: ${messageOf(second)}`);
    }
    this.result = 'resources';
    this.cause = cause;
    this.deadline.clear();
    this.moveTo('failed');
  }
}
