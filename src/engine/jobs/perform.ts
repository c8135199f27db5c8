// What running a job means for its unit, and what a change of the unit means for its job.

import { messageOf } from '../../base/errors.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { JobType } from '../../plan/types.js';
import { type Condition, describeCondition, firstUnmet } from '../../unit/conditions.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { JobOutcome } from '../types.js';
import type { Machine } from '../units/machine.js';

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
      machine.stop();
      return 'running';
    case 'reload':
      if (state === 'reloading') return 'held';
      if (state !== 'active') return { result: 'invalid', cause: 'it is not active' };
      return machine.reload() ? 'running' : DONE;
  }
}

const stopped = ({ stopFailure }: Machine): JobOutcome =>
  stopFailure ? { result: 'failed', cause: stopFailure } : DONE;

function start(machine: Machine): Progress {
  const { unit, context, name } = machine;
  if (isUp(machine.activeState)) return DONE;
  if (machine.isStarting) return 'running';
  if (!machine.canStart) {
    machine.startIsWaiting();
    return 'held';
  }
  if (unit.loadState !== 'loaded') return { result: 'failed', cause: 'its unit file is gone, masked or invalid' };

  if (!machine.isPassedOver) {
    machine.moments.checked = machine.now();
    machine.unmet = undefined;
    const unmet = unmetAmong(machine, 'Condition', unit.conditions);
    machine.conditionsHeld = unmet === undefined;
    if (unmet) return { result: 'done', cause: unmet };
    const broken = unmetAmong(machine, 'Assert', unit.assertions);
    if (broken) return { result: 'assert', cause: broken };
  }
  for (const other of context.graph.neighbours(name, 'BindsTo')) {
    if (context.graph.origins(name, 'After', other).length === 0 || isUp(context.machine(other).activeState)) continue;
    return { result: 'dependency', cause: `it is bound to ${other}, which is not active` };
  }
  if (machine.obstacle) return { result: 'failed', cause: machine.obstacle };
  const { StartLimitIntervalSec: interval, StartLimitBurst: burst } = unit.unit;
  if (machine.startLimit.allows(context.host.clock.now(), interval, burst)) machine.begin();
  else machine.refuseStart(`it was started more than ${burst} times in ${formatTimeSpan(interval)}`);
  return 'running';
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
  machine.unmet = unmet;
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
  const failed = (cause: string | undefined): JobOutcome => ({ result: 'failed', cause });
  const wentDown: Verdict = {
    expected: false,
    outcome:
      state === 'failed'
        ? failed(machine.cause)
        : state === 'inactive'
          ? { result: 'done', cause: machine.cause }
          : undefined,
  };
  switch (type) {
    case 'start':
    case 'verify-active':
      if (isUp(state)) return { expected: true, outcome: DONE };
      return isRunning && state !== 'activating' ? wentDown : { expected: true };
    case 'reload':
      if (!isRunning || state === 'reloading' || state === 'activating') return { expected: true };
      return state === 'active'
        ? { expected: true, outcome: machine.reloadFailure ? failed(machine.reloadFailure) : DONE }
        : wentDown;
    case 'stop':
    case 'restart':
      if (isDown(state)) return { expected: true, outcome: stopped(machine) };
      return isRunning && state !== 'deactivating'
        ? { expected: false, outcome: failed(machine.cause) }
        : { expected: true };
  }
}
