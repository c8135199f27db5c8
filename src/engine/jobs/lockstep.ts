import type { Job } from './job.js';

/** Holds each wave of a plan back until the one before it has finished. The waves themselves are in the jobs' records. */
export class Lockstep {
  private readonly waves: (Set<Job> | undefined)[] = [];

  add(job: Job): void {
    if (job.wave !== undefined) this.waves[job.wave] = (this.waves[job.wave] ?? new Set()).add(job);
  }

  holdsBack({ wave }: Job): boolean {
    return wave !== undefined && wave > this.current;
  }

  /** Returns the jobs that this lets go. */
  remove(job: Job): Iterable<Job> {
    if (job.wave === undefined) return [];
    const before = this.current;
    this.waves[job.wave]?.delete(job);
    job.wave = undefined;
    return (this.current > before && this.waves[this.current]) || [];
  }

  private get current(): number {
    return this.waves.findIndex((wave) => wave?.size);
  }
}
