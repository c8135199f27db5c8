// Looks into failures: narrows a unit's suspects down to one, and confirms that one both ways.

import type { Stages } from './cover.js';
import type { Evidence, Failure } from './evidence.js';
import type { Trials } from './trials.js';
import type { Phase, Race, Trial, Unstable } from './types.js';

/** Whether each confirming boot is to pass. No unit that fails every second, third, fourth or fifth time can follow this. */
const CONFIRMATION = [false, true, false, false, true, true];

/** After this many attempts that have taught nothing, a unit counts as unstable. */
const MOST_SETBACKS = 5;

/** Of the daemons that a unit is ordered after, how many are tried for saying too early that they are ready. */
const MOST_HASTY = 2;

interface Lead extends Failure {
  readonly suspects: readonly string[];
}

export class Inquiry {
  private readonly evidence: Evidence;
  private readonly setbacks = new Map<string, number>();
  /** For each unit, the daemons that have been tried for being hasty. */
  private readonly tried = new Map<string, string[]>();

  constructor(
    private readonly phase: Phase,
    private readonly trials: Trials,
    private readonly rankOf: (unit: string) => number,
  ) {
    this.evidence = trials.evidence[phase];
  }

  /**
   * The unit that failed first in the latest boot that has a failure to look into. Later ones may follow from it. A unit that has
   * had a setback goes behind the others, as it may need one of them.
   */
  nextVictim(): string | undefined {
    const { all } = this.trials;
    const open = this.evidence.failing.filter((unit) => this.verdictOn(unit) === 'undecided');
    const latest = open.flatMap((unit) => this.leadsOf(unit).at(-1) ?? []);
    latest.sort(
      (a, b) =>
        this.setbacksOf(a.unit) - this.setbacksOf(b.unit) ||
        all.indexOf(b.trial) - all.indexOf(a.trial) ||
        a.step.ended - b.step.ended,
    );
    return latest[0]?.unit;
  }

  /** Undefined where the unit has no failure of its own that is left unexplained. */
  verdictOn(unit: string): Unstable['fails'] | undefined {
    const leads = this.leadsOf(unit);
    if (leads.length === 0) return undefined;
    const isClosed =
      !this.trials.subjects.find(({ name }) => name === unit)?.runs ||
      this.setbacksOf(unit) >= MOST_SETBACKS ||
      leads.some((lead) => lead.suspects.length === 0 && this.hastyIn(lead) === undefined);
    if (!isClosed) return 'undecided';
    return this.evidence.passesOf(unit) > 0 ? 'sometimes' : 'always';
  }

  /** The failures that nothing explains yet, oldest first. */
  leadsOf(unit: string): Lead[] {
    return this.evidence.failuresOf(unit).flatMap((failure) => {
      const suspects = this.evidence.suspectsOf(failure, this.trials.orderings);
      return suspects ? { ...failure, suspects } : [];
    });
  }

  /** About how many boots the unit will take. */
  costOf(unit: string): number {
    return Math.ceil(Math.log2(this.bestLeadOf(unit)?.suspects.length || 1)) + CONFIRMATION.length;
  }

  /** Stays with the unit for as long as each boot teaches something. */
  async pursue(unit: string): Promise<void> {
    for (let lead = this.bestLeadOf(unit); lead && this.verdictOn(unit) === 'undecided'; ) {
      const [passes, races] = [this.evidence.passesOf(unit), this.trials.races.length];
      await this.follow(lead);
      const next = this.bestLeadOf(unit);
      const hasLearnt =
        this.trials.races.length > races ||
        (next?.suspects.length ?? 0) < lead.suspects.length ||
        (passes === 0 && this.evidence.passesOf(unit) > 0);
      if (!hasLearnt) return void this.setbacks.set(unit, this.setbacksOf(unit) + 1);
      this.setbacks.delete(unit);
      lead = next;
    }
  }

  private setbacksOf(unit: string): number {
    return this.setbacks.get(unit) ?? 0;
  }

  private bestLeadOf(unit: string): Lead | undefined {
    return this.leadsOf(unit).reduce<Lead | undefined>(
      (best, lead) => (best && best.suspects.length < lead.suspects.length ? best : lead),
      undefined,
    );
  }

  private async follow(lead: Lead): Promise<void> {
    const { unit, suspects } = lead;
    const [only] = suspects;
    if (only === undefined) await this.confirmHasty(lead);
    else if (this.evidence.passesOf(unit) === 0) await this.run(this.lastOfAll(unit));
    else if (suspects.length > 1) await this.bisect(lead);
    else await this.confirm(unit, only, this.without(unit, [only]));
  }

  /** Holds the later half. Units that failed too count as late, since they may be victims of the same suspect. */
  private async bisect({ unit, suspects, trial }: Lead): Promise<void> {
    const { jobs } = this.trials.orderings;
    const hasFailed = (other: string): boolean => trial[this.phase][other]?.fault !== undefined;
    const isLate = new Set(suspects.filter((other) => [other, ...jobs.before(other)].some(hasFailed)));
    const inLine = suspects.toSorted(
      (a, b) =>
        Number(isLate.has(a)) - Number(isLate.has(b)) ||
        jobs.before(a).size - jobs.before(b).size ||
        this.rankOf(a) - this.rankOf(b),
    );
    await this.passesWithout(unit, inLine.slice(Math.floor(inLine.length / 2)));
  }

  private async passesWithout(unit: string, held: readonly string[]): Promise<boolean> {
    const step = (await this.run(this.without(unit, held)))[this.phase][unit];
    if (!step || step.fault) return false;
    // It may have got some of them after all, by waiting or through a socket. Then it has no race with those.
    this.evidence.clear(unit, held);
    return true;
  }

  /**
   * A boot that goes otherwise than it should ends this. What it has shown is evidence like any other.
   * @param isHasty The other unit is ordered first already, so what is tried is to give it time to settle.
   */
  private async confirm(unit: string, needs: string, failing: Stages, isHasty = false): Promise<void> {
    const { trials, phase } = this;
    const subjectOf = (name: string) => trials.subjects.find((subject) => subject.name === name);
    let startsEarly = phase === 'start' && (isHasty || Boolean(subjectOf(needs)?.startsEarly));
    let lead: Lead | undefined;
    for (const mustPass of CONFIRMATION) {
      const attempt = (): Promise<Trial> =>
        mustPass ? this.run(this.justAfter(unit, needs), startsEarly ? [] : [needs]) : this.run(failing);
      let trial = await attempt();
      // After= alone has not been enough. Where the other is a daemon, it may need a moment more.
      if (mustPass && trial[phase][unit]?.fault && phase === 'start' && !startsEarly && trials.lingers(needs)) {
        startsEarly = true;
        trial = await attempt();
      }
      const step = trial[phase][unit];
      if (step && !step.fault && !mustPass && !isHasty) this.evidence.clear(unit, [needs]);
      if (!step || mustPass === Boolean(step.fault)) return;
      if (mustPass) continue;
      lead = this.leadsOf(unit).find((each) => each.trial === trial);
      // The unit may have missed another that has failed in this boot.
      const rivals = lead?.suspects.filter((other) => other !== needs && trial[phase][other]?.fault) ?? [];
      if (!lead || (rivals.length > 0 && !(await this.passesWithout(unit, rivals)))) return;
    }
    if (!lead) return;
    const isOrdered = trials.orderings.jobs.before(unit).has(needs);
    const kind: Race['kind'] = phase === 'stop' ? 'stop-order' : isOrdered ? 'readiness' : 'start-order';
    const passed = CONFIRMATION.filter(Boolean).length;
    const confirmed = { failed: CONFIRMATION.length - passed, passed };
    trials.mend({ kind, unit, needs, ...subjectOf(unit)?.at[phase], ...lead.fault, startsEarly, confirmed });
    // Whoever failed along with this unit may have lacked it, and so gets another chance.
    for (const other of this.setbacks.keys())
      if (this.leadsOf(other).at(-1)?.trial[phase][unit]?.fault) this.setbacks.delete(other);
  }

  /** No hold can slow a daemon that forks or notifies. But one that is hasty shows by the failures of what comes right after it. */
  private async confirmHasty(lead: Lead): Promise<void> {
    const needs = this.hastyIn(lead);
    if (needs === undefined) return;
    this.tried.set(lead.unit, [...(this.tried.get(lead.unit) ?? []), needs]);
    await this.confirm(lead.unit, needs, new Map(), true);
  }

  /** The next daemon to try: one that the unit is ordered after, and that had not settled when it failed. */
  private hastyIn(lead: Lead): string | undefined {
    const { trials, evidence } = this;
    const tried = this.tried.get(lead.unit) ?? [];
    if (this.phase === 'stop' || tried.length >= MOST_HASTY) return undefined;
    return trials.orderings.start.units.findLast(
      (other) =>
        trials.orderings.start.before(lead.unit).has(other) &&
        trials.lingers(other) &&
        evidence.hasServed(other) &&
        !evidence.wasUp(other, lead) &&
        !tried.includes(other),
    );
  }

  private run(stages: Stages, hurried: readonly string[] = []): Promise<Trial> {
    return this.trials.run({ [this.phase]: stages }, this.phase === 'start' ? hurried : []);
  }

  /** Everything else, then the unit, and only then those that are held. */
  private without(unit: string, held: readonly string[]): Stages {
    return new Map([...this.behind(unit, held, 2), ...held.map((other) => [other, 2] as const), [unit, 1]]);
  }

  /** Everything else, then the unit that is needed, and at once the unit that needs it. */
  private justAfter(unit: string, needs: string): Stages {
    return new Map([...this.behind(unit, [needs], 3), [needs, 1], [unit, 2]]);
  }

  /** A stage for all that is ordered after the unit or the others, but for what the unit waits for. */
  private behind(unit: string, others: readonly string[], stage: number): [string, number][] {
    const { jobs } = this.trials.orderings;
    const followers = [unit, ...others].flatMap((each) => [...jobs.after(each)]);
    return followers.filter((each) => !jobs.before(unit).has(each)).map((each) => [each, stage]);
  }

  /** For a unit that has never passed: its best chance. Others like it get theirs in the same boot, where they hold nothing up. */
  private lastOfAll(unit: string): Stages {
    const { evidence, trials } = this;
    const order = trials.orderings[this.phase === 'start' ? 'jobs' : 'stop'];
    const isOfUse = (other: string): boolean =>
      evidence.hasServed(other) && trials.orderings.mayNeed(this.phase, unit, other);
    const alike = evidence.failing.filter(
      (other) => evidence.passesOf(other) === 0 && !isOfUse(other) && ![...order.after(other)].some(isOfUse),
    );
    const late = alike.filter((other) => !order.before(unit).has(other));
    return new Map([
      ...this.behind(unit, [], 2),
      ...this.behind(unit, late, 3).filter(([other]) => !order.after(unit).has(other)),
      ...late.map((other) => [other, 3] as const),
      [unit, 1],
    ]);
  }
}
