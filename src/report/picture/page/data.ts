// What the page tells about each unit when it is chosen, and about a recorded boot.

import { BootwaveError } from '../../../base/errors.js';
import { groupBy } from '../../../base/lists.js';
import type { Planned } from '../../../explain/planned.js';
import { type Step, stepAlong } from '../../../explain/steps.js';
import type { TimedJob } from '../../../explain/trace.js';
import { Reasons } from '../../../explain/why.js';
import { describeOrigin, describePosition } from '../../../graph/origin.js';
import { isTemplate } from '../../../unit/names.js';
import { diagnosticLine } from '../../diagnostics.js';
import { claimOf } from '../../races.js';
import { verbOf } from '../../steps.js';
import { duration, lookOf, safe } from '../../terminal.js';
import { verdictLines } from '../../why.js';
import { EDGE_KINDS } from '../picture.js';
import { portablePaths } from '../scene/paths.js';
import { failureOf, type Timings } from '../scene/timings.js';
import { type Card, cardsOf, chainName, type Ring, type Scene } from '../scene/types.js';

/** A verb, the other unit, and the origin. Each is an index into `words`, as ten thousand units repeat the same few. */
export type PageRow = readonly [verb: number, other: number, origin: number];

export interface PageNote {
  readonly title: string;
  /** `place` is a file and line, or another aside. */
  readonly lines: readonly { readonly text: string; readonly place?: string }[];
}

export interface PageUnit {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly description: string;
  readonly file: string;
  readonly wave: number | undefined;
  /** The index of its phase, or -1 for a unit that is in none. */
  readonly phase: number;
  /** Set for a unit that the picture does not show, and that only a search or a link finds. */
  readonly outside: 'on demand' | 'not started' | undefined;
  readonly verdict: string;
  /** The last step of the shortest chain from the goal. The page follows these back to show the whole chain. */
  readonly pulledBy: PageRow | undefined;
  readonly waits: readonly PageRow[];
  readonly others: readonly PageRow[];
  readonly notes: readonly PageNote[];
  /** Has an error or a warning, or has failed. */
  readonly flagged: boolean;
}

/** Times are in milliseconds from the first job. */
export interface PageJob extends Pick<TimedJob, 'unit' | 'ready' | 'started' | 'finished'> {
  readonly took: string;
  readonly failure: string | undefined;
}

export interface PageTimeline {
  readonly took: string;
  /** In order of their starts. */
  readonly jobs: readonly PageJob[];
  /** Indexes into `jobs`. */
  readonly criticalChain: readonly number[];
}

export interface PageData {
  readonly units: readonly PageUnit[];
  readonly words: readonly string[];
  readonly timeline: PageTimeline | undefined;
}

/** Saying why a unit does not start takes a pass over all the others. Beyond this many, only those on demand are added. */
const MOST_OUTSIDE = 1000;

/** Each unit of a cycle lists its waits, so of a longer one it lists only its own two. */
const MOST_RING_LINES = 40;

const LOOK = lookOf(false);

export function pageData(scene: Scene, plans: readonly Planned[]): PageData {
  const portable = portablePaths(plans);
  const clean = (text: string): string => safe(portable(text));
  const words = new Map<string, number>();
  const word = (text: string): number => words.get(text) ?? words.set(text, words.size).size - 1;
  const row = ({ kind, origin }: Step, other: string): PageRow => [
    word(verbOf(kind)),
    word(other),
    word(clean(describeOrigin(origin))),
  ];
  const sources = plans.map(indexed);
  const rings = groupBy(
    scene.rings.flatMap((ring) => ring.edges.map(({ from }) => ({ from, ring }))),
    ({ from }) => from,
  );

  function unitOf(name: string, phase: number, card?: Card, isOutside = false): PageUnit {
    const source = (sources.find((each) => each.jobs.has(name)) ?? sources[0]) as Source;
    const { graph, jobs, arrivals, diagnostics } = source;
    const [job, arrival, unit] = [jobs.get(name), arrivals.get(name), graph.get(name)];
    const own = diagnostics.get(name) ?? [];
    const timed = scene.timings?.jobs.get(name);
    const absence = card || job || !unit ? undefined : source.reasons.verdict(unit);
    const notes: PageNote[] = [
      ...(timed && scene.timings ? [timeNote(timed, scene.timings)] : []),
      ...(rings.get(name) ?? []).flatMap(({ ring }) => ringNotes(ring, name)),
      { title: 'Races', lines: (card?.races ?? []).map((race) => ({ text: claimOf(race) })) },
      { title: 'Changed settings', lines: settingLines(card) },
      { title: 'Diagnostics', lines: own.map((diagnostic) => ({ text: diagnosticLine(diagnostic, LOOK) })) },
    ];
    const verdict = [
      card?.change && `It is ${card.change} in the second boot.`,
      job && `${card?.change === 'removed' ? 'It had' : 'It has'} a ${job.type} job in wave ${job.wave}.`,
      card && !job && 'It has no job.',
      absence && verdictLines({ unit: name, goal: source.goal, verdict: absence }, LOOK).join('\n'),
      card?.step && `It is on the ${chainName(scene)}.`,
      card?.passedOver && 'A container passes over it.',
    ];
    return {
      name,
      aliases: (unit?.aliases ?? []).filter((alias) => alias !== name),
      description: safe(unit?.unit.Description ?? ''),
      file: clean(unit?.fragmentPath ?? ''),
      wave: job?.wave,
      phase,
      outside: isOutside ? (absence?.reason === 'on-demand' ? 'on demand' : 'not started') : undefined,
      verdict: portable(verdict.filter(Boolean).join(' ')),
      pulledBy: arrival && row(arrival, arrival.from),
      waits: waitsOf(name, source).map((step) => row(step, step.to)),
      others: EDGE_KINDS.flatMap((kind) =>
        kind === 'After' ? [] : graph.neighbours(name, kind).map((to) => row(stepAlong(graph, name, kind, to), to)),
      ),
      notes: notes
        .filter(({ lines }) => lines.length > 0)
        .map(({ title, lines }) => ({
          title,
          lines: lines.map(({ text, place }) => ({ text: clean(text), place: place && clean(place) })),
        })),
      flagged:
        rings.has(name) ||
        card?.races !== undefined ||
        card?.hasFailed === true ||
        own.some(({ severity }) => severity !== 'note'),
    };
  }

  const cards = new Map<string, { card?: Card; phase: number }>(
    Array.from(rings.keys(), (name) => [name, { phase: -1 }]),
  );
  for (const [index, phase] of scene.phases.entries())
    for (const card of cardsOf({ phases: [phase] })) cards.set(card.unit, { card, phase: index });
  // Loading the other units adds their edges to the graph, so the drawn ones are described first.
  const drawn = Array.from(cards, ([name, { card, phase }]) => unitOf(name, phase, card));
  const outside = unitsOutside(plans[0] as Planned).filter((name) => !cards.has(name));
  const units = [...drawn, ...outside.map((name) => unitOf(name, -1, undefined, true))];
  return { units, words: [...words.keys()], timeline: scene.timings && timelineOf(scene.timings, clean) };
}

/** The units that have no job, which a reader may still look for: first those that start on demand. */
function unitsOutside({ store, graph, plan }: Planned): string[] {
  const planned = new Set(plan.jobs.map(({ unit }) => unit));
  const onDemand = [...planned].flatMap((unit) => graph.neighbours(unit, 'Triggers'));
  const files = store.fileNames().filter((name) => !isTemplate(name) && !planned.has(name));
  let others: string[] = [];
  try {
    if (files.length <= MOST_OUTSIDE) others = files.map((name) => graph.load(name).name);
  } catch (error) {
    // A limit that only these units pass must not cost the plan its page.
    if (!(error instanceof BootwaveError)) throw error;
  }
  return [...new Set([...onDemand, ...others])].filter((name) => !planned.has(name));
}

/** The plan has no wait for or by a job that it dropped, and yet such a wait is part of the cycle. */
function waitsOf(name: string, { graph, reasons, cycleWaits }: Source): Step[] {
  const waits = reasons.waitsOf(name);
  const closing = new Set(cycleWaits.get(name)?.map(({ to }) => to));
  if (closing.size > 0) for (const { to } of waits) closing.delete(to);
  return [...Array.from(closing, (to) => stepAlong(graph, name, 'After', to)), ...waits];
}

const ringNotes = ({ edges, outcome, fixes }: Ring, unit: string): PageNote[] => [
  {
    title: 'Ordering cycle',
    lines: edges
      .filter(({ from, to }) => edges.length <= MOST_RING_LINES || from === unit || to === unit)
      .map(({ from, to, reason, place }) => ({
        text: `${from} waits for ${to}`,
        place: [reason, place].filter(Boolean).join(' · '),
      })),
  },
  {
    title: 'How it ends',
    lines: [outcome, ...fixes.map((fix, index) => `Fix ${index + 1}: ${fix}`)].map((text) => ({ text })),
  },
];

const settingLines = (card: Card | undefined): PageNote['lines'] =>
  (card?.settings ?? []).map(({ change, text, at }) => ({
    text: `${change}: ${text}`,
    place: at && `${describePosition(at)}${change === 'removed' ? ', in the first boot' : ''}`,
  }));

function failureWords(job: TimedJob): string | undefined {
  const failure = failureOf(job);
  const cause = job.cause ?? (job.result === 'dependency' ? 'a job that it needs failed' : undefined);
  if (!failure) return undefined;
  if (cause) return `It ${failure}: ${cause}`;
  return job.result === 'failed'
    ? 'It failed, and the trace does not say why. Record it anew, or see its log.'
    : `It ${failure}.`;
}

function timeNote(job: TimedJob, { began }: Timings): PageNote {
  const { ready, started, finished } = job;
  const lines = [
    failureWords(job),
    `Its job began at ${duration(started - began)} and took ${duration(finished - started)}.`,
    started - ready >= 1 && `Before that it waited ${duration(started - ready)} for a slot.`,
  ];
  return { title: 'In the recorded boot', lines: lines.flatMap((text) => (text ? { text } : [])) };
}

function timelineOf({ trace, criticalChain, began, finished }: Timings, clean: (text: string) => string): PageTimeline {
  const jobs = trace.jobs.toSorted((a, b) => a.started - b.started);
  const indexes = new Map(jobs.map((job, index) => [job, index]));
  return {
    took: duration(finished - began),
    jobs: jobs.map((job) => {
      const failure = failureWords(job);
      return {
        unit: safe(job.unit),
        ready: job.ready - began,
        started: job.started - began,
        finished: job.finished - began,
        took: duration(job.finished - job.started),
        failure: failure && clean(failure),
      };
    }),
    criticalChain: criticalChain.flatMap((job) => indexes.get(job) ?? []),
  };
}

type Source = ReturnType<typeof indexed>;

/** One search from the goal serves every unit. Asking `why` for each would take time with the square of their number. */
function indexed(planned: Planned) {
  const { graph, plan } = planned;
  const reasons = new Reasons(planned);
  const jobs = new Map(plan.jobs.map((job) => [job.unit, job]));
  const pulled = new Set([...jobs.keys(), ...plan.decisions.drops.map(({ unit }) => unit)]);
  const pulls = groupBy(
    [...pulled].flatMap((unit) => reasons.pullers(unit)),
    ({ from }) => from,
  );
  const arrivals = new Map<string, Step | undefined>([[plan.unit, undefined]]);
  // A chain of jobs that stay is the better answer, so those that were dropped get their turn only afterwards.
  for (const isOpen of [(unit: string) => jobs.has(unit), () => true])
    for (const unit of arrivals.keys())
      for (const step of pulls.get(unit) ?? [])
        if (!arrivals.has(step.to) && isOpen(step.to)) arrivals.set(step.to, step);
  const cycleWaits = groupBy(
    plan.cycles.flatMap(({ units }) =>
      units.map((from, index) => ({ from, to: units[(index + 1) % units.length] as string })),
    ),
    ({ from }) => from,
  );
  const diagnostics = groupBy(plan.diagnostics, ({ unit }) => unit);
  return { graph, goal: plan.unit, reasons, jobs, arrivals, cycleWaits, diagnostics };
}
