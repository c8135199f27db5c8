import type { Graph } from '../graph/types.js';
import { isPerpetual } from '../unit/unit.js';
import { breakCycles } from './break-cycles.js';
import { diagnose } from './diagnostics.js';
import { addAnchor, addIsolationStops } from './expand.js';
import { arrange, orderJobs } from './order.js';
import {
  cancelledJobs,
  collectGarbage,
  dropRedundant,
  isolates,
  markWhatMatters,
  mergedJobs,
  minimiseImpact,
  newestJobs,
  refuseIfDestructive,
  resolveConflicts,
} from './passes.js';
import { Transaction } from './transaction.js';
import type { Plan, PlanFailure, PlannedJob, Request, Situation } from './types.js';

/** A system that has not booted. */
export const COLD: Situation = { stateOf: (unit) => (isPerpetual(unit) ? 'active' : 'inactive'), queued: new Map() };

/** Booting isolates the unit where it allows that, and otherwise just starts it. */
export const bootRequest = (graph: Graph, unit: string): Request => ({
  unit,
  type: 'start',
  mode: graph.get(unit)?.unit.AllowIsolate ? 'isolate' : 'replace',
  boots: true,
});

/** With no shutdown.target to start, there is still everything to stop. */
export const shutdownRequest = (graph: Graph): Request => ({
  unit: 'shutdown.target',
  type: graph.get('shutdown.target')?.loadState === 'loaded' ? 'start' : 'stop',
  mode: 'shutdown',
});

/** The jobs that a request comes to. The requested unit must be in the graph. Changes nothing. */
export function plan(graph: Graph, situation: Situation, request: Request): Plan {
  const unit = graph.get(request.unit);
  if (!unit)
    return refusedPlan(request, { reason: 'not-found', unit: request.unit, message: `${request.unit} was not found` });
  const transaction = new Transaction(graph, situation, request, unit.rules);
  const outcome = addAnchor(transaction, unit) ?? runPasses(transaction);
  const failure = 'reason' in outcome ? outcome : undefined;
  return {
    ok: !failure,
    unit: unit.name,
    request,
    ...('reason' in outcome ? { jobs: [], cancels: [] } : outcome),
    cycles: transaction.cycles,
    failure,
    decisions: { pulls: transaction.links, drops: transaction.drops, refusals: transaction.refusals },
    diagnostics: diagnose(transaction, unit.name, failure),
  };
}

export function refusedPlan(request: Request, failure: PlanFailure): Plan {
  const { unit, type } = request;
  return {
    ok: false,
    unit,
    request,
    jobs: [],
    cancels: [],
    cycles: [],
    failure,
    decisions: { pulls: [], drops: [], refusals: [] },
    diagnostics: [{ severity: 'error', code: 'no-plan', unit, message: `cannot ${type} ${unit}: ${failure.message}` }],
  };
}

function runPasses(transaction: Transaction): { jobs: PlannedJob[]; cancels: string[] } | PlanFailure {
  if (isolates(transaction)) addIsolationStops(transaction);
  markWhatMatters(transaction);
  if (transaction.request.mode === 'fail') minimiseImpact(transaction);
  dropRedundant(transaction);
  collectGarbage(transaction);

  const first = breakCycles(transaction, newestJobs);
  if ('reason' in first) return first;
  const conflict = resolveConflicts(transaction);
  if (conflict) return conflict;
  dropRedundant(transaction);

  // Merging can turn a job round, and so close a cycle that was not there before.
  let jobs = mergedJobs(transaction);
  let ordering = first;
  if (jobs.some(({ unit, type }) => first.get(unit)?.type !== type)) {
    const second = breakCycles(transaction, mergedJobs);
    if ('reason' in second) return second;
    jobs = mergedJobs(transaction);
    ordering = second;
  }
  return (
    refuseIfDestructive(transaction, jobs) ?? {
      // The ordering holds every job, and may also hold queued ones and those dropped since.
      jobs: arrange(ordering.size === jobs.length ? ordering : orderJobs(transaction.graph, jobs)),
      cancels: cancelledJobs(transaction, jobs),
    }
  );
}
