/*
 * What the boots so far show, for starts or for stops. A unit that passes does not need any that was absent meanwhile, so those
 * are cleared. A unit that fails needs one that was not up yet, so those are its suspects, less the cleared ones. A failure that
 * leaves no suspect is no matter of order.
 */

import type { Orderings } from './orderings.js';
import type { Fault, Phase, Step, Trial } from './types.js';

export interface Failure {
  readonly unit: string;
  readonly trial: Trial;
  readonly step: Step;
  readonly fault: Fault;
}

export class Evidence {
  /** By unit, oldest first. */
  private readonly failures = new Map<string, Failure[]>();
  private readonly passes = new Map<string, number>();
  private readonly cleared = new Map<string, Set<string>>();

  /** @param written The orderings with no mend. */
  constructor(
    readonly phase: Phase,
    private readonly written: Orderings,
    private readonly starts?: Evidence,
  ) {}

  take(trial: Trial): void {
    const steps = Object.entries(trial[this.phase]);
    for (const [unit, step] of steps) {
      if (step.fault) this.failures.set(unit, [...this.failuresOf(unit), { unit, trial, step, fault: step.fault }]);
      else {
        this.passes.set(unit, this.passesOf(unit) + 1);
        const absent = steps.filter(([, other]) => other.began > step.ended);
        this.clear(
          unit,
          absent.map(([name]) => name),
        );
      }
    }
  }

  clear(unit: string, others: Iterable<string>): void {
    const cleared = this.cleared.get(unit) ?? new Set();
    for (const other of others) cleared.add(other);
    this.cleared.set(unit, cleared);
  }

  isCleared(unit: string, other: string): boolean {
    return this.cleared.get(unit)?.has(other) ?? false;
  }

  get failing(): string[] {
    return [...this.failures.keys()];
  }

  failuresOf(unit: string): readonly Failure[] {
    return this.failures.get(unit) ?? [];
  }

  passesOf(unit: string): number {
    return this.passes.get(unit) ?? 0;
  }

  /** Whether the unit has ever been there for others to use. One that never has is blamed for nothing. */
  hasServed(unit: string): boolean {
    return this.passesOf(unit) > 0 || (this.phase === 'stop' && this.failures.has(unit));
  }

  /** Undefined where the failure follows from another, or from a race that is known. */
  suspectsOf(failure: Failure, orderings: Orderings): string[] | undefined {
    const { unit, trial } = failure;
    const { phase, starts = this } = this;
    const lacks = (other: string): boolean => !this.wasUp(other, failure);
    const fellShort = (other: string): boolean =>
      starts.hasServed(other) && (!trial.start[other] || trial.start[other].fault !== undefined);
    const mayHaveLed = phase === 'start' ? [...orderings.jobs.before(unit)] : orderings.jobs.units;
    const isMended = (other: string): boolean =>
      this.written.mayNeed(phase, unit, other) ||
      orderings.mends.some((mend) => mend.kind === 'readiness' && mend.unit === unit && mend.needs === other);
    if (mayHaveLed.some(fellShort) || [...orderings[phase].before(unit)].filter(isMended).some(lacks)) return undefined;
    return orderings.jobs.units.filter(
      (other) =>
        orderings.mayNeed(phase, unit, other) && this.hasServed(other) && !this.isCleared(unit, other) && lacks(other),
    );
  }

  /** A unit that has waited has had the use of all that came meanwhile. */
  wasUp(other: string, { trial, step }: Failure): boolean {
    const theirs = trial[this.phase][other];
    if (!theirs) return this.phase === 'stop' || !this.hasServed(other);
    return theirs.ended < (step.waited ? step.ended : step.began) && (this.phase === 'stop' || !theirs.fault);
  }
}
