// What follows from a unit's change of state, beyond its own job.

import { isDown, isUp } from '../plan/job-types.js';
import type { ActiveState, JobMode, JobType } from '../plan/types.js';
import type { DependencyKind } from '../unit/dependency.js';
import { SECOND } from '../unit/time-span.js';
import { type ActionKey, shutdownByAction, shutdownFor } from './actions.js';
import { exitCodeOf, resultVariables } from './exits.js';
import type { Exit } from './host.js';
import type { Job } from './jobs/job.js';
import type { JobOutcome, ShutdownReason } from './types.js';
import type { Machine, MachineContext } from './units/machine.js';

const NEEDS = ['Requires', 'Requisite', 'Wants', 'BindsTo', 'Upholds'] as const;
const NEEDED_BY = ['RequiredBy', 'RequisiteOf', 'WantedBy', 'BoundBy', 'UpheldBy'] as const;
const AUTOMATIC_INTERVAL = 10 * SECOND;
const AUTOMATIC_BURST = 16;

export interface ReactionContext extends MachineContext {
  /** The units in memory that have StopWhenUnneeded=yes. */
  readonly stopWhenUnneeded: ReadonlySet<string>;
  stateOf(name: string): ActiveState;
  shutdown(reason: ShutdownReason): void;
}

export class Reactions {
  constructor(private readonly context: ReactionContext) {}

  /** Decides now, while the unit is in the state that it has just reached, and acts once its machine is at rest. */
  unitChanged(machine: Machine, previous: ActiveState, expected: boolean): void {
    const { name, activeState: state, willRestart } = machine;
    const later = (task: () => void): void => this.context.loop.defer(task);
    const wasRising = !isDown(previous) && previous !== 'deactivating';
    if (!expected && wasRising && (isDown(state) || state === 'deactivating'))
      later(() => this.each(name, ['BoundBy', 'PropagatesStopTo'], (other) => this.stopIfUp(other)));
    if (!expected && isDown(previous) && isUp(state)) later(() => this.pullInAfterwards(name));

    if (state === 'failed' && machine.state.hitStartLimit) this.act(machine, 'StartLimitAction');
    // A restart job takes a service from its delay through `inactive`, which is no further end of a run.
    const leavesDelay = previous === 'activating' && state === 'inactive' && this.context.jobTypeOf(name) === 'restart';
    const hasEnded = !willRestart || (machine.unit.rules.handlersRunBeforeRestart && !leavesDelay);
    if (state === 'failed' && previous !== 'failed' && hasEnded) this.ended(machine, 'OnFailure', 'FailureAction');
    if (state === 'inactive' && !isDown(previous) && hasEnded) this.ended(machine, 'OnSuccess', 'SuccessAction');
    const final = state === 'active' ? shutdownFor(name) : undefined;
    if (final) later(() => this.context.shutdown(final));
    later(() => (state === previous ? this.tellTriggers(machine) : this.review(machine)));
    if (isDown(state) && state !== previous) later(() => this.reviewNeeds(name));
  }

  jobFinished({ unit, type }: Job, { result, cause }: JobOutcome): void {
    const machine = this.context.machine(unit);
    if (type === 'start' && machine.canStart && cause !== machine.state.cause) machine.state.neverBegan = cause;
    if (result === 'timeout' || result === 'dependency') this.neverStarted(machine);
    if (result === 'timeout') this.act(machine, 'JobTimeoutAction');
    this.context.loop.defer(() => {
      if (machine.canStart && !this.context.jobTypeOf(unit)) machine.step(() => machine.kind.startAbandoned?.(machine));
      this.review(machine);
    });
  }

  /** The graph is new, and with it perhaps what binds, upholds or needs a unit. */
  graphChanged(): void {
    for (const { name } of this.context.graph.units()) this.context.loop.defer(() => this.enforce(name));
  }

  /** No start limit counts a start that never began, so a handler that requires the failed unit would loop for ever. */
  private neverStarted(machine: Machine): void {
    const { context } = this;
    if (context.graph.neighbours(machine.name, 'OnFailure').length === 0) return;
    if (machine.allows('automatic', AUTOMATIC_INTERVAL, AUTOMATIC_BURST)) this.startHandlers(machine, 'OnFailure');
    else context.notice(machine.name, 'warning', 'its OnFailure= units are not started: its start fails too often');
  }

  private ended(machine: Machine, kind: 'OnFailure' | 'OnSuccess', action: ActionKey): void {
    this.startHandlers(machine, kind);
    this.act(machine, action);
  }

  private startHandlers(machine: Machine, kind: 'OnFailure' | 'OnSuccess'): void {
    const { name, unit } = machine;
    const { invocationId = '', result } = machine.state;
    for (const handler of this.context.graph.neighbours(name, kind)) {
      const mode = kind === 'OnFailure' && unit.unit.OnFailureIsolate ? 'isolate' : unit.unit[`${kind}JobMode`];
      const variables = {
        ...resultVariables(result, mainExitOf(machine), 'MONITOR_'),
        MONITOR_UNIT: name,
        MONITOR_INVOCATION_ID: invocationId,
      };
      this.context.loop.defer(() => {
        const other = unit.type === 'service' ? this.context.machine(handler) : undefined;
        if (other) other.state.activation = variables;
        other?.save();
        this.ask(handler, 'start', mode, `${kind}= of ${name}`);
      });
    }
  }

  private act(machine: Machine, key: ActionKey): void {
    if (machine.unit.unit[key] === 'none') return;
    const mainExit = mainExitOf(machine);
    const reason = shutdownByAction(machine.name, machine.unit.unit, key, mainExit && exitCodeOf(mainExit));
    if (reason) this.context.loop.defer(() => this.context.shutdown(reason));
  }

  /** Applies the standing rules to a unit, and to the neighbours whose answer may have changed with it. */
  private review(machine: Machine): void {
    const { context } = this;
    const { name } = machine;
    this.tellTriggers(machine);
    context.released(name);
    if (context.isShuttingDown) return;
    this.enforce(name);
    if (isUp(machine.activeState)) this.each(name, ['Upholds'], (other) => this.enforce(other));
    if (isDown(machine.activeState)) this.each(name, ['BoundBy'], (other) => this.enforce(other));
  }

  /** As in systemd, only a unit that goes down lets go of what it needed. One whose start never began does not. */
  private reviewNeeds(name: string): void {
    const { stopWhenUnneeded } = this.context;
    if (stopWhenUnneeded.size > 0)
      this.each(name, NEEDS, (other) => stopWhenUnneeded.has(other) && this.enforce(other));
  }

  private tellTriggers(machine: Machine): void {
    for (const name of this.context.graph.neighbours(machine.name, 'TriggeredBy')) {
      const trigger = this.context.machine(name);
      trigger.step(() => trigger.kind.triggeredChanged?.(trigger, machine));
    }
  }

  /** A unit that the standing rules have moved too often is looked at again when its timer `retry` is due. */
  enforce(name: string): void {
    const demand = this.context.jobTypeOf(name) ? undefined : this.demandOn(name);
    const machine = demand && this.context.machine(name);
    if (!machine || machine.state.timers.retry !== undefined) return;
    if (machine.allows('automatic', AUTOMATIC_INTERVAL, AUTOMATIC_BURST)) this.ask(name, ...demand);
    else machine.step(() => machine.setTimer('retry', AUTOMATIC_INTERVAL));
  }

  private demandOn(name: string): [JobType, JobMode, why: string] | undefined {
    const { context } = this;
    const state = context.stateOf(name);
    const settled = (kind: DependencyKind, test: (state: ActiveState) => boolean): boolean =>
      context.graph.neighbours(name, kind).some((other) => !context.jobTypeOf(other) && test(context.stateOf(other)));
    if (isDown(state)) return settled('UpheldBy', isUp) ? ['start', 'fail', 'Upholds='] : undefined;
    if (state !== 'active') return undefined;
    if (settled('BindsTo', isDown)) return ['stop', 'replace', 'BindsTo='];
    if (!context.stopWhenUnneeded.has(name)) return undefined;
    const needers = NEEDED_BY.flatMap((kind) => context.graph.neighbours(name, kind));
    return needers.some((other) => context.jobTypeOf(other) || !isDown(context.stateOf(other)))
      ? undefined
      : ['stop', 'fail', 'StopWhenUnneeded='];
  }

  /** A unit has come up with no job, as a mount can. What it should have waited for is left alone, since it is too late. */
  private pullInAfterwards(name: string): void {
    const why = `${name} has appeared`;
    const isDue = (other: string): boolean => this.context.graph.origins(name, 'After', other).length === 0;
    this.each(name, ['Requires', 'BindsTo'], (other) => isDue(other) && this.ask(other, 'start', 'replace', why));
    this.each(name, ['Wants'], (other) => isDue(other) && this.ask(other, 'start', 'fail', why));
    this.each(name, ['Conflicts', 'ConflictedBy'], (other) => this.stopIfUp(other));
  }

  private stopIfUp(name: string): void {
    const state = this.context.stateOf(name);
    if (!isDown(state) && state !== 'deactivating')
      this.ask(name, 'stop', 'replace', 'a unit that it is tied to has stopped');
  }

  private ask(unit: string, type: JobType, mode: JobMode, why: string): void {
    if (this.context.isShuttingDown) return;
    const { failure } = this.context.request({ unit, type, mode });
    if (failure) this.context.notice(unit, 'warning', `cannot ${type} it (${why}): ${failure.message}`);
  }

  private each(name: string, kinds: readonly DependencyKind[], visit: (other: string) => void): void {
    for (const kind of kinds) this.context.graph.neighbours(name, kind).forEach(visit);
  }
}

const mainExitOf = (machine: Machine): Exit | undefined => machine.kind.details?.(machine).mainExit;
