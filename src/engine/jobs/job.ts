import type { JobType, QueuedJob } from '../../plan/types.js';

/** A job's record. Its time-outs are timers of its unit, and what it waits for follows from the graph. */
export interface Job extends QueuedJob {
  readonly id: number;
  unit: string;
  type: JobType;
  /** `held`: it has run, and must run again when its unit next changes. */
  state: 'waiting' | 'ready' | 'running' | 'held' | 'finished';
  irreversible: boolean;
  ignoresOrder: boolean;
  /** The length of the longest chain of starts that waits for it. */
  priority: number;
  /** Its place in the line for a slot, from when it became ready. The highest goes first. */
  rank?: number;
  /** The wave that it is held for: see holds.ts. */
  wave?: number;
  /** It has run for longer than its hold's patience. */
  isOverdue?: boolean;
  /** The ids of the jobs whose borrowed slot it may use. A job that has borrowed one has its own id here. */
  loans?: readonly number[];
}

const NO_JOBS: ReadonlySet<Job> = new Set();

/** Which job waits for which. */
export class Ordering {
  private readonly blockers = new Map<Job, Set<Job>>();
  private readonly waiters = new Map<Job, Set<Job>>();

  blockersOf(job: Job): ReadonlySet<Job> {
    return this.blockers.get(job) ?? NO_JOBS;
  }

  waitersOf(job: Job): ReadonlySet<Job> {
    return this.waiters.get(job) ?? NO_JOBS;
  }

  add(earlier: Job, later: Job): void {
    this.blockers.set(later, (this.blockers.get(later) ?? new Set()).add(earlier));
    this.waiters.set(earlier, (this.waiters.get(earlier) ?? new Set()).add(later));
  }

  /** Takes a job out of every ordering, and returns the jobs that were waiting for it. */
  detach(job: Job): ReadonlySet<Job> {
    const waiters = this.waitersOf(job);
    for (const blocker of this.blockersOf(job)) this.waiters.get(blocker)?.delete(job);
    for (const waiter of waiters) this.blockers.get(waiter)?.delete(job);
    this.blockers.delete(job);
    this.waiters.delete(job);
    return waiters;
  }
}
