import { groupBy } from '../base/lists.js';
import { compareNames } from '../unit/names.js';
import type { TimedJob, Trace } from './trace.js';

export interface UnitTime {
  readonly unit: string;
  readonly result: TimedJob['result'];
  readonly started: number;
  readonly duration: number;
  /** Time in which it could have started, but for the job limit. */
  readonly slotWait: number;
}

export interface Analysis {
  readonly unit: string;
  /** When the first job was queued, which is how long the manager took to get going. */
  readonly began: number;
  readonly finished: number;
  readonly slotWait: number;
  /** The slowest first. */
  readonly units: readonly UnitTime[];
  /** In order of time: each waited for the one before, whatever that one's result. */
  readonly criticalChain: readonly UnitTime[];
}

const timeOf = ({ unit, result, ready, started, finished }: TimedJob): UnitTime => ({
  unit,
  result,
  started,
  duration: finished - started,
  slotWait: started - ready,
});

const latest = (jobs: readonly TimedJob[]): TimedJob | undefined =>
  jobs.reduce<TimedJob | undefined>((last, job) => (last && last.finished > job.finished ? last : job), undefined);

/** In order of time: each waited for the one before, whatever that one's result. */
export function criticalChainOf({ unit, jobs }: Trace): TimedJob[] {
  const byUnit = groupBy(jobs, (job) => job.unit);
  const goal = byUnit.get(unit)?.[0];
  const last = latest(jobs);
  const chain = new Set<TimedJob>();
  for (let job = goal && goal.finished === last?.finished ? goal : last; job && !chain.has(job); ) {
    chain.add(job);
    const { ready, queued, after }: TimedJob = job;
    job = latest(
      after.flatMap((name) => byUnit.get(name) ?? []).filter(({ finished }) => finished <= ready && finished >= queued),
    );
  }
  return [...chain].reverse();
}

export function analyze(trace: Trace): Analysis {
  const { unit, jobs } = trace;
  const units = jobs.map(timeOf).sort((a, b) => b.duration - a.duration || compareNames(a.unit, b.unit));
  return {
    unit,
    began: jobs[0]?.queued ?? 0,
    finished: latest(jobs)?.finished ?? 0,
    slotWait: units.reduce((sum, { slotWait }) => sum + slotWait, 0),
    units,
    criticalChain: criticalChainOf(trace).map(timeOf),
  };
}
