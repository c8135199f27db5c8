import { BootwaveError } from '../base/errors.js';
import { FAILURE_SPREADS_TO } from '../plan/job-types.js';
import { INVERSE } from '../unit/dependency.js';
import type { Planned } from './planned.js';
import { type Step, stepAlong } from './steps.js';
import { Reasons } from './why.js';

export interface Casualty extends Step {
  /** False where no ordering makes it wait for the failure, so that it may have started by then. */
  readonly certain: boolean;
}

export interface Fallout {
  readonly unit: string;
  /** Each `from` cannot start because of its `to`. */
  readonly takenDown: readonly Casualty[];
  /** The OnFailure= units that then start. */
  readonly handlers: readonly Step[];
  readonly goalFails: boolean;
}

/** All that goes with a unit whose start fails. */
export function fallout(planned: Planned, name: string): Fallout {
  const { graph, plan } = planned;
  const unit = graph.load(name).name;
  const starts = new Set(plan.jobs.filter(({ type }) => type !== 'stop').map((job) => job.unit));
  if (!starts.has(unit))
    throw new BootwaveError(`${unit} is not in the plan, so it cannot fail; \`bootwave why ${unit}\` says why not`);

  const reasons = new Reasons(planned);
  const casualties = new Map<string, Casualty>();
  const failed = [{ lost: unit, certain: true }];
  for (const cause of failed) {
    for (const kind of FAILURE_SPREADS_TO) {
      for (const other of graph.neighbours(cause.lost, kind)) {
        if (!starts.has(other) || other === unit || casualties.get(other)?.certain) continue;
        const certain = cause.certain && (kind === 'BoundBy' || reasons.ordering(other, cause.lost) !== undefined);
        if (casualties.has(other) && !certain) continue;
        casualties.set(other, { ...stepAlong(graph, other, INVERSE[kind], cause.lost), certain });
        failed.push({ lost: other, certain });
      }
    }
  }
  const lost = [unit, ...casualties.keys()];
  const handlers = lost.flatMap((from) =>
    Array.from(graph.neighbours(from, 'OnFailure'), (to) => stepAlong(graph, from, 'OnFailure', to)),
  );
  return { unit, takenDown: [...casualties.values()], handlers, goalFails: lost.includes(plan.unit) };
}
