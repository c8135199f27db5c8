/*
 * The state model. All that a unit remembers is one plain record (state.ts). Its type is a table of substates (kind.ts), and a
 * Machine drives the one by the other. A machine knows nothing of dependencies. The job queue has it start, stop or reload once
 * the ordering allows, and learns the outcome only from the substates that it then moves through. What else follows from a
 * change (OnFailure=, BindsTo= and so on) is in reactions.ts.
 *
 * A record changes only inside `step`. So an exception fails this unit and no other, the work that a step defers gets done, and
 * afterwards the record is saved and the unit's timers and watches are what the record says.
 */

import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, messageOf } from '../../base/errors.js';
import { NONE } from '../../base/lists.js';
import type { Records } from '../../base/records.js';
import type { Graph } from '../../graph/types.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { ActiveState, JobType, Plan, Request } from '../../plan/types.js';
import type { Severity } from '../../unit/diagnostic.js';
import { SIGNAL } from '../../unit/signals.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { Unit } from '../../unit/unit.js';
import type { Deadlines } from '../deadlines.js';
import { type Outcome, SUCCESS } from '../exits.js';
import type { Host, ProcessGroup } from '../host.js';
import type { Loop } from '../loop.js';
import type { ProjectRules } from '../types.js';
import type { Witness } from '../witness.js';
import type { Next, Substate, UnitKind } from './kind.js';
import { type Moment, mark } from './moments.js';
import type { UnitState } from './state.js';

export interface Defaults {
  readonly timeoutStart: number;
  readonly timeoutStop: number;
  readonly restartDelay: number;
  /** How long a job waits for a device. Where it is not given, as long as a start may take. */
  readonly timeoutDevice?: number;
}

/** What a machine may ask of its manager. */
export interface MachineContext {
  readonly host: Host;
  readonly loop: Loop;
  readonly records: Records;
  readonly deadlines: Deadlines;
  readonly graph: Graph;
  readonly defaults: Defaults;
  readonly environment: ReadonlyMap<string, string>;
  readonly isShuttingDown: boolean;
  /** The boot or the shutdown is under way. */
  readonly isStartup: boolean;
  readonly witness: Witness | undefined;
  readonly project: ProjectRules | undefined;
  /** Loads the unit if need be. */
  machine(name: string): Machine;
  jobTypeOf(name: string): JobType | undefined;
  /** With `borrowsSlot`, the job limit cannot hold it up: a unit that is starting may be waiting for it. */
  request(request: Request, options?: { readonly borrowsSlot: boolean }): Plan;
  /** Has the unit's own job run again. Says whether it has one. */
  rerunJob(name: string): boolean;
  /** Whether a hold wants the start that is under way to end before its program runs. */
  holdsProgram(name: string): boolean;
  /** Calls back whenever no job is left. */
  whenIdle(name: string, callback: () => void): Cancel;
  changed(machine: Machine, previous: ActiveState): void;
  /** A timer is due that the queue or a standing rule has set on the unit. */
  timerDue(machine: Machine, timer: string): void;
  /** The unit's main process or status text has changed, and its state has not. */
  detailsChanged(name: string): void;
  /** Something that kept an inactive unit in memory has gone. */
  released(name: string): void;
  notice(unit: string, severity: Severity, message: string, settings?: readonly string[]): void;
}

export type Kind<M extends Machine = Machine> = UnitKind<M, Machine>;

const DOWN: Readonly<Record<string, Substate<Machine>>> = {
  dead: { general: 'inactive' },
  failed: { general: 'failed' },
};

export class Machine<U extends Unit = Unit, S extends UnitState = UnitState> {
  name: string;
  /** Follows from the substate, once that has been announced. */
  activeState: ActiveState;
  /** Made by commands.ts when it is first needed. */
  group: ProcessGroup | undefined;
  /** What `unit` was when the last run began, or when this manager took the unit over. */
  startedWith: U | undefined;
  /** For each watch of its kind: what was last wanted, and what ends each that is open. */
  private watching: { wanted: unknown; readonly open: Map<unknown, Cancel> }[] | undefined;
  private isDisposed = false;

  constructor(
    /** Replaced when the unit files are read again. */
    public unit: U,
    readonly kind: Kind,
    readonly state: S,
    readonly context: MachineContext,
  ) {
    this.name = unit.name;
    this.activeState = this.row.general;
    if (state.invocationId) this.startedWith = unit;
  }

  get row(): Substate<this> {
    return this.rowOf(this.state.subState) as Substate<this>;
  }

  get isPassedOver(): boolean {
    return this.state.kind === 'passed-over';
  }

  get willRestart(): boolean {
    return this.kind.restart?.(this) !== undefined;
  }

  get canStart(): boolean {
    return isDown(this.activeState) || this.kind.restart?.(this) === 'due';
  }

  get isStarting(): boolean {
    return this.activeState === 'activating' && this.state.subState !== 'auto-restart';
  }

  get takesSlot(): boolean {
    return this.kind.takesSlot?.(this) ?? false;
  }

  now(): Moment {
    const { clock } = this.context.host;
    return { monotonic: clock.now(), wall: clock.wall() };
  }

  step(work: () => void): void {
    this.context.loop.run(() => {
      try {
        work();
        this.updateWatches();
      } catch (error) {
        this.crash(error);
      }
      this.save();
    });
  }

  /** Makes a step of each call. */
  guarded<Arguments extends unknown[]>(callback: (...args: Arguments) => void): (...args: Arguments) => void {
    return (...args) => this.step(() => callback(...args));
  }

  /** For a change of the record that needs no step, as it moves the unit nowhere. */
  save(): void {
    if (this.isDisposed) return;
    this.context.records.put('unit', this.name, this.state);
    this.context.deadlines.set(this, this.state.timers[this.earliestTimer()] ?? Number.POSITIVE_INFINITY);
  }

  /** Goes where an outcome leads. */
  enter(next: Next<this> | undefined, outcome: Outcome = SUCCESS): void {
    if (typeof next !== 'string') {
      next?.(this, outcome);
      return;
    }
    this.record(outcome);
    const instead = this.rowOf(next).instead?.(this);
    if (instead === undefined) this.moveTo(next);
    else this.enter(instead);
  }

  /** Enters a substate without asking its `instead`. Entering the present one anew is news only where a run ends there. */
  moveTo(subState: S['subState']): void {
    const { state, activeState: previous } = this;
    const row = this.rowOf(subState);
    const isNews = subState !== state.subState || isDown(previous);
    state.subState = subState;
    if (state.phase) state.phase = state.control && { ...state.phase, rest: undefined };
    this.setDeadline(row.limit?.(this));
    // The watches go up before anyone looks, so that nothing can slip in between.
    this.updateWatches();
    if (isNews) this.announce(row.general);
    row.run?.(this);
  }

  /** Ends the run, as failed if anything in it failed. */
  settle(outcome: Outcome = SUCCESS): void {
    this.record(outcome);
    const { result } = this.state;
    this.moveTo(result === 'success' || result === 'exec-condition' ? 'dead' : 'failed');
  }

  /** The first failure of a run is the one that counts. */
  record({ result, cause }: Outcome): void {
    if (result === 'timeout' || result === 'watchdog') this.context.witness?.(this, { kind: result, cause });
    if (this.state.result === 'success' && result !== 'success') this.setResult({ result, cause });
  }

  setResult({ result, cause }: Outcome): void {
    this.state.result = result;
    this.state.cause = cause;
  }

  /** With no delay, or an infinite one, it clears the timer. */
  setTimer(name: string, delay = Number.POSITIVE_INFINITY): void {
    if (Number.isFinite(delay)) this.state.timers[name] = this.context.host.clock.now() + Math.max(0, delay);
    else if (name in this.state.timers) this.state.timers[name] = undefined;
  }

  /** @param spent How much of the limit has passed already. */
  setDeadline(limit = Number.POSITIVE_INFINITY, spent = 0): void {
    this.state.limit = Number.isFinite(limit) ? limit : undefined;
    this.setTimer('deadline', limit - spent);
  }

  wake(): void {
    const timer = this.earliestTimer();
    this.step(() => {
      const { row, state } = this;
      const own = this.kind.timers?.[timer];
      state.timers[timer] = undefined;
      if (timer === 'deadline')
        this.enter(row.timeout, { result: 'timeout', cause: row.overdue?.(this, formatTimeSpan(state.limit ?? 0)) });
      else if (own) own(this);
      else this.context.loop.defer(() => this.context.timerDue(this, timer));
    });
  }

  /** Counts an event, and says whether it is among the first `burst` of a window that opens with the first. A zero allows all. */
  allows(what: keyof NonNullable<UnitState['rates']>, interval: number, burst: number): boolean {
    if (interval === 0 || burst === 0) return true;
    const now = this.context.host.clock.now();
    const last = this.state.rates?.[what];
    const window = last && now - last.opened <= interval ? { ...last, used: last.used + 1 } : { opened: now, used: 1 };
    this.state.rates = { ...this.state.rates, [what]: window };
    this.save();
    return window.used <= burst;
  }

  /** Undoes what a run has set up for its processes. */
  cleanUp(comesBack = false): void {
    const preserve = 'exec' in this.unit ? this.unit.exec.RuntimeDirectoryPreserve : 'no';
    this.group?.cleanUp({ keepRuntimeDirectory: preserve === 'yes' || (preserve === 'restart' && comesBack) });
  }

  updateWatches(): void {
    const { watches = NONE } = this.kind;
    for (let index = 0; index < watches.length; index++) {
      const each = watches[index] as (typeof watches)[number];
      const wanted = (!this.isDisposed && each.wanted(this)) || undefined;
      if (wanted === this.watching?.[index]?.wanted) continue;
      this.watching ??= [];
      this.watching[index] ??= { wanted, open: new Map() };
      const watching = this.watching[index] as { wanted: unknown; readonly open: Map<unknown, Cancel> };
      const keys = new Set<unknown>([wanted ?? []].flat());
      watching.wanted = wanted;
      for (const [key, cancel] of watching.open) if (!keys.delete(key) && watching.open.delete(key)) cancel();
      for (const key of keys) watching.open.set(key, each.open(this, key));
    }
  }

  /** Lets go of every timer, watch and descriptor, for good. */
  dispose(): void {
    this.kind.release?.(this);
    this.isDisposed = true;
    this.updateWatches();
    this.context.deadlines.set(this, Number.POSITIVE_INFINITY);
    if (this.group?.empty) this.group.close();
  }

  private rowOf(subState: string): Substate<Machine> {
    return this.kind.substates[subState] ?? (DOWN[subState] as Substate<Machine>);
  }

  /** Of two that are due together, the first by name. */
  private earliestTimer(): string {
    const { timers } = this.state;
    let earliest = '';
    for (const name in timers) {
      const due = timers[name] ?? Number.NaN;
      const least = timers[earliest] ?? Number.POSITIVE_INFINITY;
      if (due < least || (due === least && name < earliest)) earliest = name;
    }
    return earliest;
  }

  private announce(general: ActiveState): void {
    const { activeState: previous, state } = this;
    const moment = this.now();
    this.activeState = general;
    mark(state.moments, 'changed', moment);
    if (isDown(previous) !== isDown(general)) mark(state.moments, isDown(general) ? 'inactive' : 'started', moment);
    if (isUp(general) !== isUp(previous)) mark(state.moments, isUp(general) ? 'active' : 'left', moment);
    // A marker goes once what it asks for has happened, for whatever reason.
    if (isDown(general) || general === 'activating') state.markers = undefined;
    else if (general === 'reloading') state.markers = state.markers?.filter((marker) => marker !== 'needs-reload');
    this.context.changed(this, previous);
  }

  /** Gives up whatever is under way, at once. */
  private crash(error: unknown): void {
    const cause = error instanceof BootwaveError ? error.message : `internal error: ${messageOf(error)}`;
    this.state.main = undefined;
    this.state.control = undefined;
    try {
      this.group?.signalAll([SIGNAL.KILL]);
      this.cleanUp();
      this.kind.release?.(this);
    } catch (second) {
      this.context.notice(this.name, 'error', `cannot clean up: ${messageOf(second)}`);
    }
    this.setResult({ result: 'resources', cause });
    this.moveTo('failed');
  }
}
