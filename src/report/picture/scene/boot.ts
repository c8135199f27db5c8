// The scene of one boot: which units get a card of their own, and which are folded into their phase's box.

import { groupBy } from '../../../base/lists.js';
import { type ExplainedCycle, explainCycles } from '../../../explain/cycles.js';
import type { Planned } from '../../../explain/planned.js';
import { Order } from '../../../explain/races/order.js';
import { passOverRule } from '../../../load/config/passed-over.js';
import type { Settings } from '../../../load/config/settings.js';
import type { PlannedJob } from '../../../plan/types.js';
import { typeOf } from '../../../unit/names.js';
import { count, duration } from '../../terminal.js';
import { type PictureOptions, picture } from '../picture.js';
import { linksOf } from './links.js';
import { cutIntoPhases, longestChain, type Stretch } from './phases.js';
import { isLocal, isPlumbing } from './plumbing.js';
import { ringsOf } from './rings.js';
import { failureOf, type Timings } from './timings.js';
import { type Card, cardsOf, type Phase, type Scene } from './types.js';

export interface Boot extends Planned {
  readonly settings: Pick<Settings, 'PassOver' | 'DoNotPassOver'>;
  readonly timings?: Timings;
}

/** Nobody reads a phase of more cards than this. It then shows the local and changed ones that most others wait for. */
const MOST_CARDS = 200;
const CARDS_OF_A_CROWD = 16;
/** A job that took this share of a recorded boot gets a card, even if it is plumbing. */
const NOTABLE_SHARE = 0.1;

/** `cycles` spares the trials of the fixes where the caller has made them already. */
export function bootScene(boot: Boot, options: PictureOptions = {}, cycles?: readonly ExplainedCycle[]): Scene {
  const { graph, plan } = boot;
  const { all = false, focus } = options;
  const near = focus === undefined ? undefined : picture(graph, plan, options).nodes.map(({ unit }) => unit);
  const subject = focus === undefined ? undefined : graph.get(focus)?.name;
  const relevant = (cycles ?? explainCycles(boot)).filter(({ units }) => !subject || units.includes(subject));
  const common = {
    ...ringsOf(boot, relevant, all || options.cycles === true),
    isComplete: all || focus !== undefined,
    isComparison: false,
    timings: boot.timings,
  };
  if (options.cycles)
    return {
      ...common,
      title: `Ordering cycles in the boot of ${plan.unit}`,
      summary: relevant.length > 0 ? count(relevant.length, 'cycle') : 'There are none.',
      phases: [],
    };

  const phases = phasesOf(boot, options);
  const summary = summaryOf(boot, phases);
  if (near) return { ...common, title: `Around ${subject}`, summary, phases: around(phases, new Set(near), subject) };
  return { ...common, title: `Boot of ${plan.unit}`, summary, phases: all ? phases : phases.map(thinned) };
}

function summaryOf({ plan, timings }: Boot, phases: readonly Phase[]): string {
  const passedOver = phases.flatMap(({ cards }) => cards).filter((card) => card.passedOver).length;
  const waves = count((plan.jobs.at(-1)?.wave ?? -1) + 1, 'wave');
  return [
    plan.ok ? `${count(plan.jobs.length, 'job')} in ${waves}` : 'cannot be planned',
    ...(timings ? [`took ${duration(timings.finished - timings.began)}`] : []),
    ...(passedOver > 0 ? [`a container passes over ${passedOver}`] : []),
    ...(plan.cycles.length > 0 ? [count(plan.cycles.length, 'ordering cycle')] : []),
  ].join(' · ');
}

export function phasesOf({ graph, plan, settings, timings }: Boot, options: PictureOptions): Phase[] {
  const isPassedOver = passOverRule(settings);
  const planned = new Set(plan.jobs.map(({ unit }) => unit));
  const races = (options.races ?? []).filter(({ unit, needs }) => planned.has(unit) && planned.has(needs));
  const racesOf = groupBy(races, ({ unit }) => unit);
  const named = new Set([
    plan.unit,
    ...plan.cycles.flatMap(({ units }) => units),
    ...races.flatMap(({ unit, needs }) => [unit, needs]),
  ]);
  for (const name of planned) {
    const unit = graph.get(name);
    if ((unit && !isPlumbing(graph, unit)) || (timings && isNotable(name, timings))) named.add(name);
  }
  const chain =
    timings?.criticalChain.flatMap(({ unit }) => (planned.has(unit) ? unit : [])) ??
    longestChain(plan.jobs, (unit) => named.has(unit));
  const steps = new Map(chain.map((unit, index) => [unit, index + 1]));

  return cutIntoPhases(plan).map((stretch) => {
    const { name, follows, jobs, end } = stretch;
    const bridges = bridgesIn(stretch, named);
    const cardOf = (job: PlannedJob): Card => {
      const unit = graph.get(job.unit);
      const links = linksOf(graph, job, (other) => planned.has(other), options);
      const timed = timings?.jobs.get(job.unit);
      // The chain may run through a wait that cards otherwise leave out, and must not show a gap there.
      const before = chain[(steps.get(job.unit) ?? 0) - 2];
      const isLacking = before !== follows && !options.kinds && !links.some(({ to }) => to === before);
      if (before && isLacking && job.after.includes(before)) links.unshift({ to: before, kind: 'After', waits: true });
      return {
        unit: job.unit,
        description: unit?.unit.Description ?? '',
        wave: job.wave,
        follows,
        links,
        races: racesOf.get(job.unit),
        shown: options.all === true || job === end || named.has(job.unit) || bridges.has(job.unit),
        isLocal: unit !== undefined && isLocal(unit),
        passedOver: unit !== undefined && isPassedOver(unit),
        step: steps.get(job.unit),
        took: timed && timed.finished - timed.started >= 1 ? duration(timed.finished - timed.started) : undefined,
        hasFailed: timed && failureOf(timed) !== undefined,
        remark: job.type === 'start' ? undefined : `${job.type} job`,
      };
    };
    const caption = follows ? `each waits for ${follows}` : 'from the first moment';
    return { name, follows, caption, cards: belowTheirNeeds(jobs.map(cardOf)), endsWith: end && cardOf(end) };
  });
}

/** Takes cards that come after all that they wait for, and moves each down until it is also after those that it has a race with. */
function belowTheirNeeds(cards: Card[]): Card[] {
  if (!cards.some(({ races }) => races)) return cards;
  const order = Order.of(
    new Map(cards.map(({ unit, links }) => [unit, links.flatMap(({ to, waits }) => (waits ? to : []))])),
  );
  const { units } = order.with(
    cards.flatMap(({ races = [] }) => races.map(({ unit, needs }) => [needs, unit] as const)),
  );
  const places = new Map(units.map((unit, index) => [unit, index]));
  return cards.toSorted((a, b) => (places.get(a.unit) ?? 0) - (places.get(b.unit) ?? 0));
}

function isNotable(unit: string, { jobs, began, finished }: Timings): boolean {
  const job = jobs.get(unit);
  if (!job) return false;
  const isOwnFailure = job.result !== 'dependency' && failureOf(job) !== undefined;
  return isOwnFailure || job.finished - job.started > NOTABLE_SHARE * (finished - began);
}

/** The targets by way of which one named unit waits for another, as network.target stands between a desktop's services. */
function bridgesIn({ jobs }: Stretch, named: ReadonlySet<string>): Set<string> {
  const inside = new Set(jobs.flatMap(({ unit }) => (named.has(unit) ? unit : [])));
  const awaited = new Set(jobs.flatMap(({ unit, after }) => (inside.has(unit) ? after : [])));
  return new Set(
    jobs.flatMap(({ unit, after }) =>
      typeOf(unit) === 'target' && awaited.has(unit) && after.some((other) => inside.has(other)) ? unit : [],
    ),
  );
}

export function thinned(phase: Phase): Phase {
  const shown = phase.cards.filter((card) => card.shown);
  if (shown.length <= MOST_CARDS) return phase;
  const waiters = new Map<string, number>();
  for (const { links } of shown) for (const { to } of links) waiters.set(to, (waiters.get(to) ?? 0) + 1);
  const weight = ({ unit, change, isLocal, races }: Card): number =>
    (races ? 2 * shown.length : change || isLocal ? shown.length : 0) + (waiters.get(unit) ?? 0);
  const kept = new Set(shown.sort((a, b) => weight(b) - weight(a)).slice(0, CARDS_OF_A_CROWD));
  return {
    ...phase,
    caption: `${phase.caption}; too many to draw, so here are the ${kept.size} most waited for`,
    cards: phase.cards.map((card) => (kept.has(card) ? card : { ...card, shown: false })),
  };
}

/** One band with no phases, so that every wait between the units gets its arrow. */
function around(phases: readonly Phase[], units: ReadonlySet<string>, subject: string | undefined): Phase[] {
  const cards = cardsOf({ phases })
    .filter(({ unit }) => units.has(unit))
    .sort((a, b) => (a.wave ?? 0) - (b.wave ?? 0))
    .map((card) => ({
      ...card,
      shown: true,
      remark: card.remark ?? (card.unit === subject ? 'focus' : undefined),
      links: card.links.flatMap((link) => (link.isMember && !units.has(link.to) ? [] : { ...link, isMember: false })),
    }));
  if (cards.length === 0) return [];
  return [
    {
      name: 'neighbours',
      follows: undefined,
      caption: 'earliest at the top',
      cards: belowTheirNeeds(cards),
      endsWith: undefined,
    },
  ];
}
