import type { Job } from './job.js';

/** Holds each wave of a plan back until the one before it has finished. */
export class Lockstep {
  private readonly waves: Set<Job>[] = [];
  private readonly waveOf = new Map<Job, number>();
  private current = 0;

  add(job: Job, wave: number): void {
    while (this.waves.length <= wave) this.waves.push(new Set());
    this.waves[wave]?.add(job);
    this.waveOf.set(job, wave);
  }

  holdsBack(job: Job): boolean {
    return (this.waveOf.get(job) ?? 0) > this.current;
  }

  /** Returns the jobs that this lets go. */
  remove(job: Job): Job[] {
    const wave = this.waveOf.get(job);
    if (wave === undefined) return [];
    this.waveOf.delete(job);
    this.waves[wave]?.delete(job);
    const before = this.current;
    while (this.waves[this.current]?.size === 0) this.current++;
    return this.current > before ? [...(this.waves[this.current] ?? [])] : [];
  }
}
