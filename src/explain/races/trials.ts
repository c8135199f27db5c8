// Makes the boots of a search within its limits, and keeps what they have shown.

import type { Hold } from '../../engine/jobs/holds.js';
import { SECOND } from '../../unit/time-span.js';
import { Evidence } from './evidence.js';
import { type Arrangement, Orderings } from './orderings.js';
import type { Boot, Phase, Race, Subject, Trial } from './types.js';

/** A search makes at most so many boots, and so many more for each race that it finds. */
const [BOOTS, BOOTS_FOR_A_RACE] = [40, 20];

/** A job that takes twice as long as it ever has, and this much more, is taken to be waiting for a unit that is held. */
const LEAST_PATIENCE = 2 * SECOND;

/** Ends a search from wherever it is. */
export class LimitReached {
  constructor(readonly limit: 'time' | 'boots') {}
}

export class Trials {
  readonly all: Trial[] = [];
  readonly races: Race[] = [];
  readonly subjects: readonly Subject[];
  readonly evidence: Readonly<Record<Phase, Evidence>>;
  orderings: Orderings;
  private readonly lingering = new Set<string>();
  private readonly longest = new Map<string, number>();

  constructor(
    first: Trial,
    private readonly boot: Boot,
    private readonly settle: number,
  ) {
    this.subjects = first.subjects;
    this.orderings = new Orderings(this.subjects);
    const start = new Evidence('start', this.orderings);
    this.evidence = { start, stop: new Evidence('stop', this.orderings, start) };
    this.take(first);
  }

  get bootsLeft(): number {
    return BOOTS + BOOTS_FOR_A_RACE * this.races.length - this.all.length;
  }

  lingers(unit: string): boolean {
    return this.lingering.has(unit);
  }

  /** Every later boot keeps this ordering, so that what the race has hidden comes to light. */
  mend(race: Race): void {
    this.races.push(race);
    this.orderings = new Orderings(this.subjects, [...this.races]);
  }

  /** @param hurried Units that the next stage does not give time to settle. */
  async run(arrangement: Arrangement, hurried: readonly string[] = []): Promise<Trial> {
    if (this.bootsLeft <= 0) throw new LimitReached('boots');
    const timesOf = (unit: string): Hold => ({
      settle: hurried.includes(unit) ? 0 : this.settle,
      aftermath: this.lingers(unit) ? this.settle / 4 : 0,
      patience: 2 * (this.longest.get(unit) ?? 0) + Math.max(LEAST_PATIENCE, 2 * this.settle),
    });
    const trial = await this.boot(this.orderings.holdsFor(arrangement, timesOf));
    if (!trial) throw new LimitReached('time');
    this.take(trial);
    return trial;
  }

  private take(trial: Trial): void {
    this.all.push(trial);
    for (const evidence of Object.values(this.evidence)) evidence.take(trial);
    for (const [unit, { took, waited, lingers }] of [...Object.entries(trial.start), ...Object.entries(trial.stop)]) {
      if (lingers) this.lingering.add(unit);
      if (!waited) this.longest.set(unit, Math.max(took, this.longest.get(unit) ?? 0));
    }
  }
}
