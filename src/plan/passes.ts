// The passes that thin a transaction out. plan.ts gives their order.
import { ignoresIsolate, isPerpetual } from '../unit/unit.js';
import { conflict, isDown, isRedundant, merge } from './job-types.js';
import type { Job, Transaction } from './transaction.js';
import type { JobName, JobType, PlanFailure } from './types.js';

export const isolates = ({ request }: Transaction): boolean =>
  request.mode === 'isolate' || request.mode === 'shutdown';

function conflictsWithQueued({ situation }: Transaction, unit: string, type: JobType): boolean {
  const queued = situation.queued.get(unit);
  return queued !== undefined && conflict(queued.type, type);
}

export function markWhatMatters({ anchor }: Transaction): void {
  const reached = anchor ? [anchor] : [];
  if (anchor) anchor.matters = true;
  for (const { firstLink } of reached) {
    for (let link = firstLink; link; link = link.next) {
      if (!link.hard || link.job.matters || link.job.dropped) continue;
      link.job.matters = true;
      reached.push(link.job);
    }
  }
}

/** Drops what is only wanted, where it would stop a running unit or undo a queued job. */
export function minimiseImpact(transaction: Transaction): void {
  for (const job of [...transaction.jobs.values()].flat()) {
    if (job.matters || job.dropped) continue;
    const stopsRunning = job.type === 'stop' && !isDown(transaction.situation.stateOf(job.unit));
    if (stopsRunning || conflictsWithQueued(transaction, job.unit, job.type)) transaction.drop(job, 'disruptive');
  }
}

export function dropRedundant(transaction: Transaction): void {
  const isNeedless = (job: Job): boolean =>
    job !== transaction.anchor &&
    isRedundant(job.type, transaction.situation.stateOf(job.unit), transaction.rules) &&
    !conflictsWithQueued(transaction, job.unit, job.type);
  for (const jobs of transaction.jobs.values())
    if (jobs.every(isNeedless)) for (const job of jobs) dropNeedless(transaction, job);
}

/** As systemd starts, the root mount and the top slices become active, which starts what they want, such as a resize of the root. */
function dropNeedless(transaction: Transaction, job: Job): void {
  if (transaction.request.boots && isPerpetual(job.unit))
    for (let link = job.firstLink; link; link = link.next) if (link.kind === 'Wants') link.job.pullers++;
  transaction.remove(job, 'redundant');
}

/** Like systemd, it counts references and looks only at a unit's newest job. Isolation keeps everything. */
export function collectGarbage(transaction: Transaction): void {
  if (isolates(transaction)) return;
  for (const unit of transaction.suspects) {
    transaction.suspects.delete(unit);
    const job = transaction.jobs.get(unit)?.[0];
    if (job && job.pullers === 0 && job !== transaction.anchor) transaction.remove(job, 'unneeded');
  }
}

/** Leaves no unit with both a stop and another job. Units that matter go first, then the rest by name. */
export function resolveConflicts(transaction: Transaction): PlanFailure | undefined {
  const contested = [...transaction.jobs.values()]
    .filter((jobs) => jobs.length > 1)
    .map((jobs) => newestOf(jobs).unit)
    .sort();
  const matters = (unit: string): boolean => transaction.matters(unit);
  for (const unit of [...contested.filter(matters), ...contested.filter((unit) => !matters(unit))]) {
    for (;;) {
      const stop = transaction.find(unit, 'stop');
      const other = transaction.jobs.get(unit)?.find((job) => job !== stop);
      if (!stop || !other) break;
      const links = transaction.linksTo(stop);
      const declarer = links.find(({ by, kind }) => kind === 'Conflicts' && !by.dropped)?.by.unit;
      const rival = declarer ?? links.find(({ by }) => !by.dropped)?.by.unit;
      if (stop.matters && other.matters) {
        const cause = rival && rival !== unit ? `, because of ${rival}` : '';
        return {
          reason: 'conflict',
          unit,
          message: `${unit} must both ${other.type === 'verify-active' ? 'be active' : other.type} and stop${cause}`,
        };
      }
      const stopWins = stop.matters || (!other.matters && declarer !== undefined);
      transaction.drop(stopWins ? other : stop, 'conflict', rival);
      collectGarbage(transaction);
    }
  }
  return undefined;
}

const newestOf = (jobs: readonly Job[]): Job => jobs[0] as Job;

/** Each unit's newest job, which is all that systemd looks at in its search for cycles. */
export const newestJobs = ({ jobs }: Transaction): JobName[] => [...jobs.values()].map(newestOf);

export function mergedJobs({ jobs, situation }: Transaction): JobName[] {
  const join = ({ unit, type }: JobName, other: JobName): JobName => ({
    unit,
    type: merge(type, other.type, situation.stateOf(unit)),
  });
  return [...jobs.values()].map((list: readonly JobName[]) => list.reduce(join));
}

export function refuseIfDestructive(transaction: Transaction, jobs: readonly JobName[]): PlanFailure | undefined {
  const { situation, request } = transaction;
  for (const { unit, type } of jobs) {
    const queued = situation.queued.get(unit);
    if (!queued || !conflict(queued.type, type) || request.mode === 'shutdown') continue;
    if (queued.irreversible || request.mode === 'fail') {
      return {
        reason: 'destructive',
        unit,
        message: `it would cancel the ${queued.type} job that is queued for ${unit}`,
      };
    }
  }
  return undefined;
}

export function cancelledJobs(transaction: Transaction, jobs: readonly JobName[]): string[] {
  const { situation, graph, request } = transaction;
  const cancels = jobs.filter(({ unit, type }) => conflictsWithQueued(transaction, unit, type)).map(({ unit }) => unit);
  if (isolates(transaction) || request.mode === 'flush') {
    for (const name of situation.queued.keys()) {
      const unit = graph.get(name);
      if (!transaction.jobs.has(name) && (request.mode === 'shutdown' || !unit || !ignoresIsolate(unit)))
        cancels.push(name);
    }
  }
  return cancels.sort();
}
