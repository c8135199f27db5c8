import { authorship } from '../graph/origin.js';
import type { Graph, Origin } from '../graph/types.js';
import { compareNames, typeOf } from '../unit/names.js';
import { findCycles } from './find-cycles.js';
import { awaitedBy, type Ordering, orderJobs } from './order.js';
import { collectGarbage } from './passes.js';
import type { Transaction } from './transaction.js';
import type { JobName, PlanFailure } from './types.js';

/** Why one job of a cycle waits for the next. Between stop jobs the written order runs the other way. */
export function originOfWait(graph: Graph, unit: string, other: string): Origin | undefined {
  return graph.origins(unit, 'After', other)[0] ?? graph.origins(unit, 'Before', other)[0];
}

/** Drops jobs until the rest can be ordered, together with those already queued. */
export function breakCycles(
  transaction: Transaction,
  jobsOf: (transaction: Transaction) => readonly JobName[],
): Ordering | PlanFailure {
  const { graph } = transaction;
  for (;;) {
    const ordering = orderJobs(graph, withQueued(transaction, jobsOf(transaction)));
    const stuck = [...ordering.values()].filter(({ wave }) => wave === undefined);
    if (stuck.length === 0) return ordering;

    const tangled = new Map(stuck.map((job) => [job.unit, awaitedBy(job)]));
    const present = new Set(transaction.jobs.keys());
    const cycles = findCycles(tangled, (cycle) => likeliestMistake(transaction, cycle)).filter((units) =>
      units.some((unit) => present.has(unit)),
    );
    if (cycles.length === 0) return ordering;
    const found = cycles.map((units) => ({
      units,
      candidates: units.filter((unit) => present.has(unit) && !transaction.matters(unit)).sort(),
    }));
    let failure: PlanFailure | undefined;
    for (const { units, candidates } of found) {
      const dropped = candidates.find((unit) => !transaction.jobs.has(unit)) ?? chooseVictim(transaction, candidates);
      transaction.cycles.push({ units, dropped: dropped ?? null, candidates });
      if (dropped) for (const job of transaction.jobs.get(dropped) ?? []) transaction.drop(job, 'cycle');
      else
        failure ??= {
          reason: 'cycle',
          unit: units[0] as string,
          message: 'every job of an ordering cycle is required, so none can be dropped',
        };
    }
    if (failure) return failure;
    collectGarbage(transaction);
  }
}

/** Adds the queued jobs that a chain of orderings ties to the new ones, since a cycle can run through them. */
function withQueued({ graph, situation, request }: Transaction, jobs: readonly JobName[]): readonly JobName[] {
  if (situation.queued.size === 0 || request.mode === 'shutdown') return jobs;
  const all = new Map(jobs.map((job) => [job.unit, job]));
  for (const unit of all.keys()) {
    for (const kind of ['After', 'Before'] as const) {
      for (const other of graph.neighbours(unit, kind)) {
        const queued = all.has(other) ? undefined : situation.queued.get(other);
        if (queued && !queued.ignoresOrder) all.set(other, { unit: other, type: queued.type });
      }
    }
  }
  return [...all.values()];
}

/** The least harm: a unit that no other job requires, then one that is not a target, then the first by name. */
function chooseVictim(transaction: Transaction, candidates: readonly string[]): string | undefined {
  const harm = (unit: string): number => {
    const required = transaction.jobs
      .get(unit)
      ?.some((job) => transaction.linksTo(job).some(({ by, hard }) => hard && !by.dropped));
    return (required ? 2 : 0) + (typeOf(unit) === 'target' ? 1 : 0);
  };
  return candidates
    .map((unit) => ({ unit, harm: harm(unit) }))
    .sort((a, b) => a.harm - b.harm || compareNames(a.unit, b.unit))[0]?.unit;
}

/** The edge that someone most surely wrote themselves. All the cycles through it count as one. */
function likeliestMistake({ graph }: Transaction, cycle: readonly string[]): number {
  const ranks = cycle.map((unit, index) =>
    authorship(originOfWait(graph, unit, cycle[(index + 1) % cycle.length] as string)),
  );
  return ranks.indexOf(ranks.reduce((most, rank) => Math.max(most, rank)));
}
