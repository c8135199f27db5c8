// What sockets, timers and paths share: each starts another unit.

import { BootwaveError } from '../../base/errors.js';
import { UNLOADED } from '../../plan/expand.js';
import { isDown } from '../../plan/job-types.js';
import type { Outcome } from '../exits.js';
import type { Machine } from './machine.js';

export function triggeredBy(trigger: Machine): Machine {
  const [name] = trigger.context.graph.neighbours(trigger.name, 'Triggers');
  if (name === undefined) throw new BootwaveError('it has no unit to start');
  return trigger.context.machine(name);
}

export function obstacleToTrigger(trigger: Machine): string | undefined {
  const { name, loadState } = triggeredBy(trigger).unit;
  return loadState === 'loaded' ? undefined : `it would start ${name}, which ${UNLOADED[loadState]}`;
}

export const isAtRest = (machine: Machine): boolean =>
  isDown(machine.activeState) && !machine.context.jobTypeOf(machine.name);

export const isBeingStopped = ({ context, name }: Machine): boolean =>
  context.isShuttingDown || context.jobTypeOf(name) === 'stop';

/** Gives the failure where the start cannot be planned. */
export function fire(
  trigger: Machine,
  other: Machine,
  variables: Readonly<Record<string, string>>,
  borrowsSlot = false,
): Outcome | undefined {
  if (trigger.unit.type !== 'socket') other.state.activation = { TRIGGER_UNIT: trigger.name, ...variables };
  other.save();
  const { failure } = trigger.context.request({ unit: other.name, type: 'start', mode: 'replace' }, { borrowsSlot });
  return failure && { result: 'resources', cause: `cannot start ${other.name}: ${failure.message}` };
}

export const TRIGGERED_TOO_OFTEN: Outcome = { result: 'trigger-limit-hit', cause: 'it was triggered too often' };
