// How a unit or a job stands, as the manager reports it.
import { descriptionOf, type Unit } from '../unit/unit.js';
import type { Core } from './core.js';
import type { Job } from './jobs/job.js';
import type { JobStatus, UnitStatus } from './types.js';

export function unitStatus(core: Core, unit: Unit): UnitStatus {
  const { name, loadState } = unit;
  const activeState = core.stateOf(name);
  const machine = core.registry.machines.get(name);
  const job = core.queue.jobs.get(name);
  return {
    name,
    description: descriptionOf(unit),
    loadState,
    activeState,
    subState: machine?.subState ?? 'dead',
    result: machine?.result ?? 'success',
    cause: machine?.cause ?? machine?.neverBegan,
    passedOver: machine?.isPassedOver ?? false,
    conditionsHeld: machine?.conditionsHeld,
    job: job && jobStatus(job),
    invocationId: machine?.invocationId,
    changedAt: machine?.moments.changed?.wall,
    activeAt: machine?.moments.active?.wall,
    inactiveAt: machine?.moments.inactive?.wall,
    unapplied: [],
    ...machine?.details(),
  };
}

export function jobStatus({ id, unit, type, state, blockers }: Job): JobStatus {
  return {
    id,
    unit,
    type,
    state: state === 'ready' || state === 'running' ? state : 'waiting',
    waitsFor: Array.from(blockers, (blocker) => blocker.unit),
  };
}
