import PQueue from 'p-queue';
import type { Machine, MachineContext } from '../units/machine.js';
import type { Job, Ordering } from './job.js';

const SHARED = 0;

/**
 * Bounds how many units are starting.
 *
 * A unit that holds a slot may itself be waiting for another start, by way of a socket or a `systemctl` call. Such a
 * request gets a loan: one more slot, for as long as its job lasts, which only that job and those ahead of it may use.
 */
export class Slots {
  /** The shared slots, and by its borrower's id each loan's one. */
  private readonly pools = new Map<number, PQueue>();
  private readonly borrowers = new Set<Job>();
  private readonly held = new Map<Machine, () => void>();

  /** @param run Starts a job that has got a slot. The slot is its unit's until `release`. */
  constructor(
    private readonly context: MachineContext,
    limit: number,
    private readonly run: (job: Job) => void,
  ) {
    this.pools.set(SHARED, new PQueue({ concurrency: limit }));
  }

  /** The job runs in whichever slot is free first. */
  request(job: Job): void {
    for (const pool of [SHARED, ...(job.loans ?? [])]) this.enqueue(pool, job);
  }

  release(machine: Machine): void {
    if (machine.state.slot === undefined) return;
    this.held.get(machine)?.();
    this.held.delete(machine);
    machine.state.slot = undefined;
    machine.save();
  }

  /** Has a unit hold the slot that its record names. */
  retake(machine: Machine): void {
    const pool = machine.state.slot === undefined ? undefined : this.pools.get(machine.state.slot);
    void pool?.add(() => new Promise<void>((release) => this.held.set(machine, release)));
  }

  lendTo(job: Job): void {
    if (!this.pools.has(job.id)) this.pools.set(job.id, new PQueue({ concurrency: 1 }));
    this.borrowers.add(job);
  }

  endLoan(job: Job): void {
    if (this.borrowers.delete(job)) this.pools.delete(job.id);
  }

  hasLoan({ loans }: Job): boolean {
    return loans?.some((id) => this.pools.has(id)) ?? false;
  }

  /** Extends each loan to all that its job now waits for. Returns the jobs that are new to one. */
  spreadLoans(ordering: Ordering): Job[] {
    const added: Job[] = [];
    for (const borrower of this.borrowers) {
      const ahead = new Set([borrower]);
      for (const job of ahead) {
        for (const blocker of ordering.blockersOf(job)) ahead.add(blocker);
        if (job.loans?.includes(borrower.id)) continue;
        job.loans = [...(job.loans ?? []).filter((id) => this.pools.has(id)), borrower.id];
        added.push(job);
        if (job.state === 'ready') this.enqueue(borrower.id, job);
      }
    }
    return added;
  }

  private enqueue(pool: number, job: Job): void {
    const { rank } = job;
    const task = (): Promise<void> =>
      new Promise((release) => {
        // It has run in another slot meanwhile, or has been cancelled or put back, or the loan is over.
        if (job.state !== 'ready' || job.rank !== rank || !this.pools.has(pool)) return release();
        const machine = this.context.machine(job.unit);
        this.release(machine);
        this.held.set(machine, release);
        machine.state.slot = pool;
        this.run(job);
      });
    void this.pools.get(pool)?.add(task, { priority: rank });
  }
}
