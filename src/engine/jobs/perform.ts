// What running a job means for its unit, and what a change of the unit means for its job.

import { messageOf } from '../../base/errors.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { JobType } from '../../plan/types.js';
import { type Condition, describeCondition, firstUnmet } from '../../unit/conditions.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import { describeUnread } from '../../unit/unit.js';
import { SUCCESS } from '../exits.js';
import type { JobOutcome } from '../types.js';
import type { Machine } from '../units/machine.js';
import { mark } from '../units/moments.js';

export const DONE: JobOutcome = { result: 'done', cause: undefined };

/** `running`: the unit's states will tell. `held`: it must be tried again when the unit next changes. */
export type Progress = JobOutcome | 'running' | 'held';

export function perform(type: JobType, machine: Machine): Progress {
  const state = machine.activeState;
  switch (type) {
    case 'start':
      return start(machine);
    case 'verify-active':
      return isUp(state) ? DONE : state === 'activating' ? 'held' : { result: 'skipped', cause: 'it is not active' };
    case 'stop':
    case 'restart':
      if (isDown(state)) return stopped(machine);
      // A frozen process could neither take its signal nor run a command.
      machine.group?.cgroup?.thaw();
      machine.kind.stop(machine);
      return 'running';
    case 'reload':
      if (state === 'reloading') return 'held';
      if (state !== 'active') return { result: 'invalid', cause: 'it is not active' };
      machine.group?.cgroup?.thaw();
      return machine.kind.reload?.(machine) ? 'running' : DONE;
  }
}

const failedIf = (cause: string | undefined): JobOutcome => (cause ? { result: 'failed', cause } : DONE);

const stopped = (machine: Machine): JobOutcome => failedIf(machine.kind.stopFailure?.(machine));

function start(machine: Machine): Progress {
  const { unit, context, name, state, kind } = machine;
  if (isUp(machine.activeState)) return DONE;
  if (machine.isStarting) return 'running';
  if (!machine.canStart) {
    kind.startIsWaiting?.(machine);
    return 'held';
  }
  const instead = context.project?.insteadOfStart(unit);
  if (instead) return instead;
  if (unit.loadState !== 'loaded') return { result: 'failed', cause: 'its unit file is gone, masked or invalid' };

  if (unit.unread && !machine.isPassedOver) {
    refuseStart(machine, 'resources', describeUnread(unit.unread));
    return 'running';
  }
  if (!machine.isPassedOver) {
    mark(state.moments, 'checked', machine.now());
    state.unmet = undefined;
    const unmet = unmetAmong(machine, 'Condition', unit.conditions);
    state.conditionsHeld = unmet === undefined;
    if (unmet) return { result: 'done', cause: unmet };
    const broken = unmetAmong(machine, 'Assert', unit.assertions);
    if (broken) return { result: 'assert', cause: broken };
  }
  for (const other of context.graph.neighbours(name, 'BindsTo')) {
    if (context.graph.origins(name, 'After', other).length === 0 || isUp(context.machine(other).activeState)) continue;
    return { result: 'dependency', cause: `it is bound to ${other}, which is not active` };
  }
  const obstacle = kind.obstacle?.(machine);
  if (obstacle) return { result: 'failed', cause: obstacle };
  if (kind.isPassive) return 'running';
  const { StartLimitIntervalSec: interval, StartLimitBurst: burst } = unit.unit;
  if (machine.allows('start', interval, burst)) beginRun(machine);
  else
    refuseStart(machine, 'start-limit-hit', `it was started more than ${burst} times in ${formatTimeSpan(interval)}`);
  return 'running';
}

function beginRun(machine: Machine): void {
  const { state } = machine;
  state.invocationId = machine.context.host.newInvocationId();
  state.neverBegan = undefined;
  state.hitStartLimit = undefined;
  state.runs = undefined;
  state.activatedWith = state.activation;
  // Only a service has a use for it from here on, and drops it when its runs are over.
  if (state.kind !== 'service') state.activation = undefined;
  machine.setResult(SUCCESS);
  machine.startedWith = machine.unit;
  machine.kind.start(machine);
}

function refuseStart(machine: Machine, result: 'start-limit-hit' | 'resources', cause: string): void {
  const { state } = machine;
  machine.kind.startRefused?.(machine);
  state.hitStartLimit = result === 'start-limit-hit' || undefined;
  if (state.hitStartLimit) machine.context.witness?.(machine, { kind: 'start-refused' });
  if (state.result === 'success') machine.setResult({ result, cause });
  else if (!state.cause?.endsWith(cause)) state.cause = `${state.cause}; ${cause}`;
  machine.moveTo('failed');
}

export function forgetStarts(machine: Machine): void {
  if (machine.state.rates) machine.state.rates.start = undefined;
  machine.save();
}

export function resetFailed(machine: Machine): void {
  const { state } = machine;
  forgetStarts(machine);
  if (!isDown(machine.activeState)) return;
  machine.setResult(SUCCESS);
  state.hitStartLimit = undefined;
  if (state.subState === 'failed') machine.moveTo('dead');
}

/** A test that cannot be made counts as unmet, with or without `!`. */
function unmetAmong(
  machine: Machine,
  prefix: 'Condition' | 'Assert',
  conditions: readonly Condition[],
): string | undefined {
  if (conditions.length === 0) return undefined;
  const { context } = machine;
  const faults = new Map<Condition, string>();
  const unmet = firstUnmet(conditions, (condition) => {
    try {
      return context.host.holds(condition, context.environment);
    } catch (error) {
      faults.set(condition, messageOf(error));
      return condition.negated;
    }
  });
  machine.state.unmet = unmet;
  return (
    unmet &&
    `${describeCondition(prefix, unmet)} ${faults.has(unmet) ? `cannot be tested: ${faults.get(unmet)}` : 'is not met'}`
  );
}

export interface Verdict {
  readonly outcome?: JobOutcome;
  /** Whether the job accounts for the change. */
  readonly expected: boolean;
}

export function verdictOnChange(type: JobType, isRunning: boolean, machine: Machine): Verdict {
  const state = machine.activeState;
  const failed: JobOutcome = { result: 'failed', cause: machine.state.cause };
  const wentDown: Verdict = {
    expected: false,
    outcome: state === 'failed' ? failed : state === 'inactive' ? { ...failed, result: 'done' } : undefined,
  };
  switch (type) {
    case 'start':
    case 'verify-active':
      if (isUp(state)) return { expected: true, outcome: DONE };
      return isRunning && state !== 'activating' ? wentDown : { expected: true };
    case 'reload':
      if (!isRunning || state === 'reloading' || state === 'activating') return { expected: true };
      return state === 'active'
        ? { expected: true, outcome: failedIf(machine.kind.reloadFailure?.(machine)) }
        : wentDown;
    case 'stop':
    case 'restart':
      if (isDown(state)) return { expected: true, outcome: stopped(machine) };
      return isRunning && state !== 'deactivating' ? { expected: false, outcome: failed } : { expected: true };
  }
}
