// All that some units bring with them, and whether that is up. A system's boot minds only what its unit requires, and a stack all of it.

import { isUp } from '../plan/job-types.js';
import { serviceTypeOf, type Unit } from '../unit/unit.js';
import type { Manager } from './manager.js';

export const PULLING = ['Requires', 'BindsTo', 'Wants', 'Upholds'] as const;

/** The named units, and all that starting them pulls in. */
export function pulledIn(manager: Manager, goals: readonly string[]): Unit[] {
  const units = new Set(goals.map((name) => manager.unit(name)));
  for (const { name } of units)
    for (const kind of PULLING)
      for (const other of manager.graph.neighbours(name, kind)) units.add(manager.unit(other));
  return [...units];
}

/** Whether a service is meant to run on once it has started. One that something triggers may end whenever it is idle. */
export const isMeantToStay = (manager: Manager, unit: Unit): boolean =>
  unit.type === 'service' &&
  serviceTypeOf(unit) !== 'oneshot' &&
  manager.graph.neighbours(unit.name, 'TriggeredBy').length === 0;

/** @param mustStay Whether a service that has ended without failing, or has been stopped, counts as missing too. */
export function isInOrder(manager: Manager, unit: Unit, mustStay: boolean): boolean {
  const { loadState, activeState, result, cause, conditionsHeld, job } = manager.statusOf(unit);
  if (isUp(activeState) || loadState === 'not-found' || loadState === 'masked') return true;
  if (loadState !== 'loaded' || activeState !== 'inactive' || job) return false;
  if (conditionsHeld === false || result === 'exec-condition') return true;
  return cause === undefined && !(mustStay && isMeantToStay(manager, unit));
}
