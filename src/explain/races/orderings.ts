// What orders the units of a boot, with the races that have been found counted as mended. It turns stages into holds.

import type { Hold, HoldTable } from '../../engine/jobs/holds.js';
import type { Stages } from './cover.js';
import { Order } from './order.js';
import type { Mend, Phase, Subject } from './types.js';

export const phaseOf = ({ kind }: Mend): Phase => (kind === 'stop-order' ? 'stop' : 'start');

/** The stages of one boot and of its shutdown. A unit that is not named is in stage 0. */
export type Arrangement = Partial<Record<Phase, Stages>>;

export class Orderings {
  /** The order of the start jobs. */
  readonly jobs: Order;
  /** The order in which programs run. Being after a unit that starts early does not put a unit after that one's program. */
  readonly start: Order;
  /** The order of the stop jobs, backwards. A unit that is down already passes no ordering on. */
  readonly stop: Order;
  private readonly subjects: ReadonlyMap<string, Subject>;
  /** The most mends on any way to each unit. */
  private readonly depths = new Map<string, number>();

  constructor(
    subjects: readonly Subject[],
    readonly mends: readonly Mend[] = [],
  ) {
    const mendsOf = (name: string): Mend[] => mends.filter(({ unit }) => unit === name);
    const orderOf = (some: readonly Subject[]): Order =>
      Order.of(new Map(some.map(({ name, after }) => [name, [...after, ...mendsOf(name).map(({ needs }) => needs)]])));
    this.subjects = new Map(subjects.map((subject) => [subject.name, subject]));
    const jobs = orderOf(subjects);
    this.jobs = jobs;
    this.stop = orderOf(subjects.filter(({ staysUp }) => staysUp));
    this.start = jobs.where(
      (earlier, later) =>
        !this.subjects.get(earlier)?.startsEarly ||
        mends.some(({ unit, needs }) => needs === earlier && (unit === later || jobs.before(later).has(unit))),
    );
    for (const name of jobs.units) {
      const past = mendsOf(name).map(({ needs }) => this.depthOf(needs) + 1);
      this.depths.set(name, Math.max(0, ...past, ...Array.from(jobs.before(name), (other) => this.depthOf(other))));
    }
  }

  /** Whether After= could make the unit wait for the other, and nothing does so far. */
  mayNeed(phase: Phase, unit: string, other: string): boolean {
    const { runs, staysUp } = this.subjects.get(other) ?? {};
    const isOrdered = unit === other || this[phase].before(unit).has(other) || this.jobs.after(unit).has(other);
    return Boolean(runs && (phase === 'start' || staysUp)) && !isOrdered;
  }

  /** @param timesOf Gives the rest of a unit's hold. */
  holdsFor({ start, stop }: Arrangement, timesOf: (unit: string) => Hold): HoldTable {
    const [programs, stops] = [this.wavesOf(this.start, start), this.wavesOf(this.stop, stop)];
    const lastStop = Math.max(0, ...stops.values());
    const holdOf = (name: string, own: number): Hold => {
      // A job has to be over before those that are ordered after it, even where its program is to run later.
      const boot = Math.min(own, ...Array.from(this.jobs.after(name), (other) => programs.get(other) ?? own));
      const stopWave = stops.get(name);
      return {
        ...timesOf(name),
        boot,
        program: boot < own || this.subjects.get(name)?.isIdle ? own : undefined,
        shutdown: stopWave === undefined ? undefined : lastStop - stopWave,
      };
    };
    return Object.fromEntries(Array.from(programs, ([name, wave]) => [name, holdOf(name, wave)]));
  }

  /** No unit is in a lower stage than one that it is ordered after, and each mend splits a stage in two. */
  private wavesOf(order: Order, stages: Stages = new Map()): Map<string, number> {
    const running = order.units.filter((name) => this.subjects.get(name)?.runs);
    const stageOf = (name: string): number => (this.subjects.get(name)?.runs ? (stages.get(name) ?? 0) : 0);
    const keys = running.map(
      (name) =>
        Math.max(stageOf(name), ...Array.from(order.before(name), stageOf)) * (this.mends.length + 1) +
        this.depthOf(name),
    );
    const inUse = [...new Set(keys)].sort((a, b) => a - b);
    return new Map(running.map((name, index) => [name, inUse.indexOf(keys[index] as number)]));
  }

  private depthOf(name: string): number {
    return this.depths.get(name) ?? 0;
  }
}
