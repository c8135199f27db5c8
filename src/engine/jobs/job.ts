import type { Cancel } from '../../base/cancel.js';
import type { JobType, QueuedJob } from '../../plan/types.js';
import type { JobOutcome } from '../types.js';

export class Job implements QueuedJob {
  /** `held`: it has run, and must run again when its unit next changes. */
  state: 'waiting' | 'ready' | 'running' | 'held' | 'finished' = 'waiting';
  readonly blockers = new Set<Job>();
  readonly waiters = new Set<Job>();
  irreversible = false;
  ignoresOrder = false;
  /** The length of the longest chain of starts that waits for it. */
  priority = 0;
  readonly timeouts: { queued?: Cancel; running?: Cancel } = {};
  readonly listeners: ((outcome: JobOutcome) => void)[] = [];

  constructor(
    readonly id: number,
    readonly unit: string,
    public type: JobType,
  ) {}

  waitFor(other: Job): void {
    this.blockers.add(other);
    other.waiters.add(this);
  }

  /** Takes it out of every ordering, and returns the jobs that were waiting for it. */
  detach(): Job[] {
    const waiters = [...this.waiters];
    for (const blocker of this.blockers) blocker.waiters.delete(this);
    for (const waiter of waiters) waiter.blockers.delete(this);
    // Clearing a set makes it a new table, even where it is empty.
    if (this.blockers.size > 0) this.blockers.clear();
    if (waiters.length > 0) this.waiters.clear();
    return waiters;
  }
}
