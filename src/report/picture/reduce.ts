// Finds the orderings that a picture can leave out.
import type { PlannedJob } from '../../plan/types.js';

/** The table below takes n² bits. No picture of more jobs can be read anyway, so there nothing counts as implied. */
const MOST_JOBS = 20_000;

/** Tells whether one job also waits for another by way of a third. Each job must come after those that it waits for. */
export function impliedOrderings(
  jobs: readonly Pick<PlannedJob, 'unit' | 'after'>[],
): (from: string, to: string) => boolean {
  if (jobs.length > MOST_JOBS) return () => false;
  const indexOf = new Map(jobs.map(({ unit }, index) => [unit, index]));
  const bit = (unit: string): bigint => 1n << BigInt(indexOf.get(unit) ?? 0);
  const reach = new Map<string, bigint>();
  const indirect = new Map<string, bigint>();
  for (const { unit, after } of jobs) {
    const beyond = after.reduce((all, other) => all | (reach.get(other) ?? 0n), 0n);
    indirect.set(unit, beyond);
    reach.set(
      unit,
      after.reduce((all, other) => all | bit(other), beyond),
    );
  }
  return (from, to) => indexOf.has(to) && ((indirect.get(from) ?? 0n) & bit(to)) !== 0n;
}
