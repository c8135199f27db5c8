import type { Cycle, JobName } from '../plan/types.js';
import { type ExplainedCycle, explainCycles, signature } from './cycles.js';
import type { Planned } from './planned.js';
import type { Step } from './steps.js';
import { Reasons } from './why.js';

export interface ChangedJob extends JobName {
  /** In the system that has the job. */
  readonly pulledBy: Step | undefined;
}

export interface Difference {
  readonly same: boolean;
  /** Why there is no plan, for each side that has none. */
  readonly failures: { readonly before: string | undefined; readonly after: string | undefined };
  readonly jobs: { readonly added: readonly ChangedJob[]; readonly removed: readonly ChangedJob[] };
  /** Between jobs that both systems have. */
  readonly orderings: { readonly added: readonly Step[]; readonly removed: readonly Step[] };
  readonly cycles: { readonly added: readonly ExplainedCycle[]; readonly removed: readonly Cycle[] };
}

export function diff(before: Planned, after: Planned): Difference {
  const gained = onlyIn(after, before);
  const lost = onlyIn(before, after);
  const failures = { before: before.plan.failure?.message, after: after.plan.failure?.message };
  return {
    same:
      failures.before === failures.after &&
      [gained, lost].every((side) => Object.values(side).every((list) => list.length === 0)),
    failures,
    jobs: { added: gained.jobs, removed: lost.jobs },
    orderings: { added: gained.orderings, removed: lost.orderings },
    cycles: {
      added: gained.cycles.length > 0 ? explainCycles(after).filter(isNewTo(before)) : [],
      removed: lost.cycles,
    },
  };
}

function isNewTo({ plan }: Planned): (cycle: Cycle) => boolean {
  const known = new Set(plan.cycles.map(signature));
  return (cycle) => !known.has(signature(cycle));
}

function onlyIn(side: Planned, other: Planned): { jobs: ChangedJob[]; orderings: Step[]; cycles: Cycle[] } {
  const reasons = new Reasons(side);
  const theirs = new Map(other.plan.jobs.map(({ unit, type, after }) => [unit, { type, after: new Set(after) }]));
  return {
    jobs: side.plan.jobs
      .filter(({ unit, type }) => theirs.get(unit)?.type !== type)
      .map(({ unit, type }) => ({ unit, type, pulledBy: reasons.pullers(unit)[0] })),
    orderings: side.plan.jobs
      .flatMap(({ unit }) => reasons.waitsOf(unit))
      .filter(({ from, to }) => theirs.has(to) && theirs.get(from)?.after.has(to) === false),
    cycles: side.plan.cycles.filter(isNewTo(other)),
  };
}
