// What only a user's request is refused for. The manager's own requests, as for a dependency, never are.
import { UNLOADED } from '../plan/expand.js';
import { collapse } from '../plan/job-types.js';
import { refusedPlan } from '../plan/plan.js';
import type { ActiveState, Plan, Request } from '../plan/types.js';
import type { Unit } from '../unit/unit.js';

export function refusalOf(request: Request, { name, loadState, unit }: Unit, state: ActiveState): Plan | undefined {
  const type = collapse(request.type, state);
  const refuse = (reason: 'refused' | 'not-found', why: string): Plan =>
    refusedPlan({ ...request, unit: name }, { reason, unit: name, message: `${name} ${why}` });
  if (type === 'stop' && loadState !== 'loaded' && loadState !== 'masked' && state === 'inactive')
    return refuse('not-found', UNLOADED[loadState]);
  if ((type === 'start' || type === 'restart') && unit.RefuseManualStart)
    return refuse('refused', 'has RefuseManualStart=yes, and starts only as a dependency');
  if ((type === 'stop' || type === 'restart') && unit.RefuseManualStop)
    return refuse('refused', 'has RefuseManualStop=yes, and stops only as a dependency');
  return undefined;
}
