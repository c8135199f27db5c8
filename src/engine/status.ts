// How a unit or a job stands, as the manager reports it.

import { descriptionOf, type Unit } from '../unit/unit.js';
import type { Core } from './core.js';
import type { Job } from './jobs/job.js';
import type { JobStatus, UnitStatus } from './types.js';
import { momentOf } from './units/moments.js';

export function unitStatus(core: Core, unit: Unit): UnitStatus {
  const { name, loadState } = unit;
  const activeState = core.stateOf(name);
  const machine = core.registry.machines.get(name);
  const state = machine?.state;
  const job = core.queue.jobs.get(name);
  return {
    name,
    description: descriptionOf(unit),
    loadState,
    activeState,
    subState: state?.subState ?? 'dead',
    result: state?.result ?? 'success',
    cause: state?.cause ?? state?.neverBegan,
    passedOver: machine?.isPassedOver ?? false,
    conditionsHeld: state?.conditionsHeld,
    job: job && jobStatus(core, job),
    invocationId: state?.invocationId,
    changedAt: momentOf(state, 'changed')?.wall,
    activeAt: momentOf(state, 'active')?.wall,
    inactiveAt: momentOf(state, 'inactive')?.wall,
    unapplied: Object.entries(state?.unapplied ?? {}).map(([setting, reason]) => ({ setting, reason })),
    controlPid: state?.control?.pid,
    ...machine?.kind.details?.(machine),
  };
}

export function jobStatus({ queue }: Core, job: Job): JobStatus {
  const { id, unit, type, state } = job;
  return {
    id,
    unit,
    type,
    state: state === 'ready' || state === 'running' ? state : 'waiting',
    waitsFor: queue.waitsFor(job),
  };
}
