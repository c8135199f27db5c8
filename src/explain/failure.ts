import { BootwaveError } from '../base/errors.js';
import type { Graph } from '../graph/types.js';
import { FAILURE_SPREADS_TO } from '../plan/job-types.js';
import { INVERSE } from '../unit/dependency.js';
import type { Planned } from './planned.js';
import { type Step, shortestChain, stepAlong } from './steps.js';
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

/**
 * The other way round: from the units that have failed to why `handler` was started. Each culprit has failed by itself, and its
 * chain begins with the OnFailure= that names the handler.
 */
export function failureChains(
  graph: Graph,
  failed: ReadonlySet<string>,
  handler: string,
): { culprit: string; chain: Step[] }[] {
  const failedNeedsOf = (unit: string): Step[] =>
    FAILURE_SPREADS_TO.flatMap((inverse, _index, _all, kind = INVERSE[inverse]) =>
      graph.neighbours(unit, kind).flatMap((other) => (failed.has(other) ? stepAlong(graph, unit, kind, other) : [])),
    );
  const callers = graph.neighbours(handler, 'OnFailureOf').filter((unit) => failed.has(unit));
  return [...failed].flatMap((culprit) => {
    if (failedNeedsOf(culprit).length > 0) return [];
    for (const caller of callers) {
      const chain = shortestChain(caller, culprit, failedNeedsOf);
      if (chain) return { culprit, chain: [stepAlong(graph, caller, 'OnFailure', handler), ...chain] };
    }
    return [];
  });
}
