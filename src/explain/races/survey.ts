// Tries each unit without each other that nothing orders before it, many pairs in one boot.

import { cover, type Pairs, type Stages } from './cover.js';
import type { Inquiry } from './inquiry.js';
import type { Order } from './order.js';
import type { Arrangement } from './orderings.js';
import type { Trials } from './trials.js';
import type { Findings, Phase, Trial } from './types.js';

/** A unit that has twice got the other in spite of a hold, by waiting or through a socket, has no race with it. */
const MOST_ATTEMPTS = 2;

/** A pair is left untried once the failures of others have spoilt this many boots for it, until the next race is found. */
const MOST_SPOILT = 3;

/** Quicker boots may cost more of them, but never more than this share of those that are left. */
const SHARE_FOR_SPEED = 0.55;

export class Survey {
  private readonly attempts = new Map<string, number>();
  private readonly spoilt = new Map<string, number>();
  /** What each unit that waits by itself seems to wait for. With that first, the unit can be tried without the others. */
  private readonly awaited: [earlier: string, later: string][] = [];
  private planned: Arrangement[] = [];
  private plannedFor = '';

  constructor(
    private readonly phase: Phase,
    private readonly trials: Trials,
    private readonly inquiry: Inquiry,
    private readonly rankOf: (unit: string) => number,
  ) {}

  get bootsPlanned(): number {
    return this.planned.length;
  }

  /** Makes the next boot, and says whether there was one to make. */
  async advance(): Promise<boolean> {
    const { phase, trials } = this;
    const pairs = this.untried(MOST_SPOILT);
    const knowledge = `${trials.races.length} ${this.awaited.length}`;
    const isOfUse = (arrangement: Arrangement): boolean => pairsIn(arrangement[phase], pairs).length > 0;
    this.planned = knowledge === this.plannedFor ? this.planned.filter(isOfUse) : [];
    this.plannedFor = knowledge;
    if (this.planned.length === 0) this.planned = this.plan(pairs);
    const next = this.planned.shift();
    if (!next) return false;
    const trial = await trials.run(next);
    for (const [unit, other] of pairsIn(next[phase], pairs)) {
      const step = trial[phase][unit];
      if (!step || step.fault) countUp(this.spoilt, `${unit} ${other} ${trials.races.length}`);
      else if (!trials.evidence[phase].isCleared(unit, other)) countUp(this.attempts, `${unit} ${other}`);
    }
    if (phase === 'start') this.noteWaits(trial);
    return true;
  }

  /** What is left to do, for the report. */
  left(): Findings['untried'] {
    return Array.from(this.untried(), ([unit, others]) => ({ unit, phase: this.phase, without: [...others].sort() }));
  }

  private untried(mostSpoilt = Number.POSITIVE_INFINITY): Pairs {
    const { phase, trials } = this;
    const evidence = trials.evidence[phase];
    const pairs = new Map<string, Set<string>>();
    for (const { name, runs, hasStopCommands } of trials.subjects) {
      const canFail = runs && (phase === 'start' || hasStopCommands || trials.lingers(name));
      const verdict = this.inquiry.verdictOn(name);
      const hasRun = evidence.passesOf(name) + evidence.failuresOf(name).length > 0;
      if (!canFail || !hasRun || verdict === 'always' || verdict === 'sometimes') continue;
      const others = trials.orderings.jobs.units.filter(
        (other) =>
          trials.orderings.mayNeed(phase, name, other) &&
          evidence.hasServed(other) &&
          !evidence.isCleared(name, other) &&
          (this.attempts.get(`${name} ${other}`) ?? 0) < MOST_ATTEMPTS &&
          (this.spoilt.get(`${name} ${other} ${trials.races.length}`) ?? 0) < mostSpoilt,
      );
      if (others.length > 0) pairs.set(name, new Set(others));
    }
    return pairs;
  }

  /**
   * Takes the strictest order that leaves a pair to try. A boot that keeps the order of the jobs has its shutdown run the same
   * stages backwards, which tries the same pairs for stops at no cost.
   */
  private plan(pairs: Pairs): Arrangement[] {
    const { phase, trials, rankOf } = this;
    const { jobs, start, stop } = trials.orderings;
    const options = {
      rankOf,
      isSlow: (unit: string) => trials.lingers(unit),
      affordable: trials.bootsLeft * SHARE_FOR_SPEED,
    };
    for (const order of phase === 'start' ? [jobs.with(this.awaited), jobs, start] : [stop]) {
      const boots = cover(order, allowedBy(order, pairs), options);
      if (boots.length > 0)
        return boots.map((stages) => (order === start ? { start: stages } : { stop: stages, [phase]: stages }));
    }
    return [];
  }

  private noteWaits({ start }: Trial): void {
    const steps = Object.entries(start).sort(([, a], [, b]) => a.began - b.began);
    for (const [unit, { waited, fault, began, ended }] of steps) {
      if (!waited || fault) continue;
      const isMeanwhile = ([other, step]: (typeof steps)[number]): boolean =>
        step.began > began && step.began < ended && this.trials.orderings.mayNeed('start', unit, other);
      const [last] = steps.findLast(isMeanwhile) ?? [];
      if (last && !this.awaited.some(([earlier, later]) => earlier === last && later === unit))
        this.awaited.push([last, unit]);
    }
  }
}

const countUp = (counts: Map<string, number>, key: string): unknown => counts.set(key, (counts.get(key) ?? 0) + 1);

const allowedBy = (order: Order, pairs: Pairs): Pairs =>
  new Map(
    Array.from(pairs, ([unit, others]) => [
      unit,
      new Set([...others].filter((other) => !order.before(unit).has(other))),
    ]),
  );

function pairsIn(stages: Stages | undefined, pairs: Pairs): [unit: string, other: string][] {
  const stageOf = (unit: string): number => stages?.get(unit) ?? 0;
  return [...pairs].flatMap(([unit, others]) =>
    [...others].filter((other) => stageOf(unit) < stageOf(other)).map((other): [string, string] => [unit, other]),
  );
}
