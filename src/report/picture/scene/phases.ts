// Cuts a plan into phases at the well-known targets, and finds its longest chain.
import type { Plan, PlannedJob } from '../../../plan/types.js';
import { typeOf } from '../../../unit/names.js';

/** The name of the phase that each target ends. */
const PHASE_NAMES: ReadonlyMap<string, string> = new Map([
  ['sysinit.target', 'early boot'],
  ['basic.target', 'sockets and timers'],
  ['multi-user.target', 'services'],
  ['graphical.target', 'graphical login'],
]);

export interface Stretch {
  readonly name: string;
  readonly follows: string | undefined;
  readonly jobs: PlannedJob[];
  readonly end: PlannedJob | undefined;
}

/**
 * A job belongs to the phase after the last well-known target that it waits for. A target ends a phase only if it waits
 * for the target before it, so that what the picture shows from top to bottom is true.
 */
export function cutIntoPhases({ jobs, unit: goal }: Plan): Stretch[] {
  const lastKnown = jobs.findLast(({ unit }) => PHASE_NAMES.has(unit))?.wave ?? -1;
  const isMilestone = ({ unit, wave }: PlannedJob): boolean =>
    PHASE_NAMES.has(unit) || (unit === goal && typeOf(unit) === 'target' && wave > lastKnown);
  const ends: PlannedJob[] = [];
  const members: PlannedJob[][] = [[]];
  const phaseAfter = new Map<string, number>();
  for (const job of jobs) {
    const phase = job.after.reduce((latest, other) => Math.max(latest, phaseAfter.get(other) ?? 0), 0);
    const endsPhase = phase === ends.length && isMilestone(job);
    phaseAfter.set(job.unit, endsPhase ? phase + 1 : phase);
    if (endsPhase) {
      ends.push(job);
      members.push([]);
    } else members[phase]?.push(job);
  }
  return members.flatMap((inside, index) => {
    const [follows, end] = [ends[index - 1]?.unit, ends[index]];
    if (inside.length === 0 && !end) return [];
    const isOver = follows === goal;
    const name = PHASE_NAMES.get(end?.unit ?? '') ?? (isOver ? 'after the boot' : 'services');
    return { name, follows, jobs: inside, end };
  });
}

/** From its first job to its last. Of chains that are equally long, it takes the one with the most preferred units. */
export function longestChain(jobs: readonly PlannedJob[], isPreferred: (unit: string) => boolean): string[] {
  interface Chain {
    readonly job: PlannedJob;
    readonly score: number;
    readonly before: Chain | undefined;
  }
  const better = (best: Chain | undefined, other: Chain | undefined): Chain | undefined =>
    !best || (other && (other.job.wave - best.job.wave || other.score - best.score) > 0) ? other : best;
  const chains = new Map<string, Chain>();
  let longest: Chain | undefined;
  for (const job of jobs) {
    const before = job.after.map((other) => chains.get(other)).reduce(better, undefined);
    const chain = { job, before, score: (before?.score ?? 0) + Number(isPreferred(job.unit)) };
    chains.set(job.unit, chain);
    longest = better(longest, chain);
  }
  const units: string[] = [];
  for (let chain = longest; chain; chain = chain.before) units.push(chain.job.unit);
  return units.length > 1 ? units.reverse() : [];
}
