import PQueue from 'p-queue';
import type { Job } from './job.js';

/**
 * Bounds how many units are starting.
 *
 * A unit that holds a slot may itself be waiting for another start, by way of a socket or a `systemctl` call. Such a
 * request gets a loan: one more slot, for as long as its job lasts, which only that job and those ahead of it may use.
 */
export class Slots {
  private readonly shared: PQueue;
  private readonly loans = new Map<Job, { readonly slot: PQueue; readonly users: Set<Job> }>();
  private readonly held = new Map<string, () => void>();

  /** @param run Starts a job that has got a slot. The slot is its unit's until `release`. */
  constructor(
    limit: number,
    private readonly run: (job: Job) => void,
  ) {
    this.shared = new PQueue({ concurrency: limit });
  }

  /** The job runs in whichever slot is free first. */
  request(job: Job): void {
    this.enqueue(this.shared, job);
    for (const { slot, users } of this.loans.values()) if (users.has(job)) this.enqueue(slot, job);
  }

  release(unit: string): void {
    this.held.get(unit)?.();
    this.held.delete(unit);
  }

  lendTo(job: Job): void {
    if (!this.loans.has(job)) this.loans.set(job, { slot: new PQueue({ concurrency: 1 }), users: new Set() });
  }

  endLoan(job: Job): void {
    this.loans.delete(job);
  }

  hasLoan(job: Job): boolean {
    return [...this.loans.values()].some(({ users }) => users.has(job));
  }

  /** Extends each loan to all that its job now waits for. Returns the jobs that are new to one. */
  spreadLoans(): Job[] {
    const added: Job[] = [];
    for (const [borrower, { slot, users }] of this.loans) {
      const ahead = new Set([borrower]);
      for (const job of ahead) {
        for (const blocker of job.blockers) ahead.add(blocker);
        if (users.has(job)) continue;
        users.add(job);
        added.push(job);
        if (job.state === 'ready') this.enqueue(slot, job);
      }
    }
    return added;
  }

  private enqueue(queue: PQueue, job: Job): void {
    const task = (): Promise<void> =>
      new Promise((release) => {
        // It has run in another slot meanwhile, or has been cancelled or put back.
        if (job.state !== 'ready') return release();
        this.release(job.unit);
        this.held.set(job.unit, release);
        this.run(job);
      });
    void queue.add(task, { priority: job.priority });
  }
}
