/*
 * The search for races. It does no I/O, and knows a boot only through the function that it is given.
 *
 * The survey tries each unit without every other, in as few boots as it can. Whenever a unit fails, the inquiry finds out why.
 * A race that is confirmed counts as mended from then on. Starts come first, since a stop means little after a failed start.
 */

import { BootwaveError } from '../../base/errors.js';
import { compareNames } from '../../unit/names.js';
import { Inquiry } from './inquiry.js';
import { Orderings, phaseOf } from './orderings.js';
import { Survey } from './survey.js';
import { LimitReached, Trials } from './trials.js';
import type { Boot, Findings, Phase, Progress, Race, Subject, Unstable } from './types.js';

export interface SearchOptions {
  readonly seed: number;
  /** How long a service gets to become ready, or to fail, after it counts as started. */
  readonly settle: number;
  /** Is called before each boot but the first. */
  readonly onProgress?: (progress: Progress) => void;
}

/** However few the units are, one that fails only sometimes gets this many boots to show it. */
const LEAST_BOOTS = 6;

interface Track {
  readonly phase: Phase;
  readonly inquiry: Inquiry;
  readonly survey: Survey;
}

export async function findRaces(boot: Boot, { seed, settle, onProgress }: SearchOptions): Promise<Findings> {
  const first = await boot(undefined);
  if (!first) throw new BootwaveError('there was no time for a first boot');
  let pursued: { readonly unit: string; readonly endsAt: number } | undefined;
  const reporting: Boot = (holds) => {
    const boots = trials.all.length;
    const planned = tracks.reduce((sum, { survey }) => sum + survey.bootsPlanned, 0);
    const left = Math.max(LEAST_BOOTS - boots, planned + Math.max(1, (pursued?.endsAt ?? 0) - boots));
    onProgress?.({ boots, left, races: trials.races.length, victim: pursued?.unit });
    return boot(holds);
  };
  const trials: Trials = new Trials(first, reporting, settle);
  const rankOf = ranking(seed);
  const tracks = (['start', 'stop'] as const).map((phase): Track => {
    const inquiry = new Inquiry(phase, trials, rankOf);
    return { phase, inquiry, survey: new Survey(phase, trials, inquiry, rankOf) };
  });

  const advance = async (): Promise<boolean> => {
    for (const { inquiry, survey } of tracks) {
      const unit = inquiry.nextVictim();
      pursued = unit === undefined ? unit : { unit, endsAt: trials.all.length + inquiry.costOf(unit) };
      if (unit !== undefined) await inquiry.pursue(unit);
      if (unit !== undefined || (await survey.advance())) return true;
    }
    return trials.all.length < LEAST_BOOTS && Boolean(await trials.run({}));
  };
  let stoppedBy: Findings['stoppedBy'] = null;
  try {
    while (await advance());
  } catch (error) {
    if (!(error instanceof LimitReached)) throw error;
    stoppedBy = error.limit;
  }

  const running = trials.subjects.filter(({ runs }) => runs).map(({ name }) => name);
  const unstable = tracks.flatMap((track) => unstableIn(track, trials));
  return {
    unit: first.goal,
    boots: trials.all.length,
    units: running.length,
    races: needed(trials.races, trials.subjects),
    unstable: unstable.filter((each) => unstable.find(({ unit }) => unit === each.unit) === each).sort(byUnit),
    neverRan: running.filter((name) => !trials.all.some(({ start }) => start[name])).sort(),
    stoppedBy,
    untried: tracks.flatMap(({ survey }) => survey.left()).sort(byUnit),
  };
}

const byUnit = (a: { unit: string }, b: { unit: string }): number => compareNames(a.unit, b.unit);

/** A number for each name that looks random, and is the same for the same seed. */
function ranking(seed: number): (unit: string) => number {
  const mix = (hash: number, code: number): number => {
    const product = Math.imul(hash ^ code, 0x9e3779b1);
    return product ^ (product >>> 15);
  };
  return (unit) => Array.from(`${seed} ${unit}`, (letter) => letter.charCodeAt(0)).reduce(mix, 1);
}

/** Leaves out each race that mending the others mends too. So the result does not depend on which was found first. */
function needed(races: readonly Race[], subjects: readonly Subject[]): Race[] {
  let kept = races.toSorted((a, b) => byUnit(a, b) || compareNames(a.needs, b.needs));
  for (const race of kept) {
    const others = kept.filter((each) => each !== race);
    const isImplied = new Orderings(subjects, others)[phaseOf(race)].before(race.unit).has(race.needs);
    if (isImplied && !race.startsEarly) kept = others;
  }
  return kept;
}

function unstableIn({ phase, inquiry }: Track, trials: Trials): Unstable[] {
  const evidence = trials.evidence[phase];
  return evidence.failing.flatMap((unit) => {
    const [fails, lead] = [inquiry.verdictOn(unit), inquiry.leadsOf(unit).at(-1)];
    if (!fails || !lead) return [];
    const failed = evidence.failuresOf(unit).length;
    const at = trials.subjects.find(({ name }) => name === unit)?.at[phase];
    const earlier = fails === 'always' && phase === 'start' ? trials.orderings.jobs.before(unit) : undefined;
    const mayBeSlow = trials.subjects.flatMap(({ name, startsEarly }) =>
      startsEarly && earlier?.has(name) && trials.lingers(name) ? name : [],
    );
    return { unit, phase, fails, ...at, ...lead.fault, failed, runs: failed + evidence.passesOf(unit), mayBeSlow };
  });
}
