// What the page tells about each unit when it is chosen.

import { groupBy } from '../../../base/lists.js';
import type { Planned } from '../../../explain/planned.js';
import { type Step, stepAlong } from '../../../explain/steps.js';
import type { TimedJob, Trace } from '../../../explain/trace.js';
import { Reasons } from '../../../explain/why.js';
import { describeOrigin } from '../../../graph/origin.js';
import { diagnosticLine } from '../../diagnostics.js';
import { verbOf } from '../../steps.js';
import { lookOf, safe } from '../../terminal.js';
import { verdictLines } from '../../why.js';
import { EDGE_KINDS } from '../picture.js';
import { type Card, cardsOf, type Scene } from '../scene/types.js';

/** A verb, the other unit, and the origin. Each is an index into `words`, as ten thousand units repeat the same few. */
export type PageRow = readonly [verb: number, other: number, origin: number];

export interface PageUnit {
  readonly name: string;
  readonly description: string;
  readonly file: string;
  readonly wave: number | undefined;
  /** The index of its phase, or -1 for a unit that is only on a ring. */
  readonly phase: number;
  readonly verdict: string;
  /** The last step of the shortest chain from the goal. The page follows these back to show the whole chain. */
  readonly pulledBy: PageRow | undefined;
  readonly waits: readonly PageRow[];
  readonly others: readonly PageRow[];
  readonly notes: readonly { readonly title: string; readonly lines: readonly string[] }[];
  /** Has an error or a warning. */
  readonly flagged: boolean;
  readonly time: Pick<TimedJob, 'ready' | 'started' | 'finished' | 'result'> | undefined;
}

export interface PageData {
  readonly units: readonly PageUnit[];
  readonly words: readonly string[];
}

export function pageData(scene: Scene, plans: readonly Planned[], trace: Trace | undefined): PageData {
  const words = new Map<string, number>();
  const word = (text: string): number => words.get(text) ?? words.set(text, words.size).size - 1;
  const row = ({ kind, origin }: Step, other: string): PageRow => [
    word(verbOf(kind)),
    word(other),
    word(safe(describeOrigin(origin))),
  ];
  const look = lookOf(false);
  const sources = plans.map(indexed);
  const times = groupBy(trace?.jobs ?? [], ({ unit }) => unit);
  const rings = groupBy(
    scene.rings.flatMap((ring) => ring.edges.map(({ from }) => ({ from, ring }))),
    ({ from }) => from,
  );
  const cards = new Map<string, { card?: Card; phase: number }>(
    Array.from(rings.keys(), (name) => [name, { phase: -1 }]),
  );
  for (const [index, phase] of scene.phases.entries())
    for (const card of cardsOf({ phases: [phase] })) cards.set(card.unit, { card, phase: index });

  const units = Array.from(cards, ([name, { card, phase }]): PageUnit => {
    const { graph, reasons, jobs, arrivals, diagnostics } = (sources.find((each) => each.jobs.has(name)) ??
      sources[0]) as Source;
    const [job, arrival, unit] = [jobs.get(name), arrivals.get(name), graph.get(name)];
    const own = diagnostics.get(name) ?? [];
    const notes = [
      ...(rings.get(name) ?? []).map(({ ring }) => ({
        title: 'Ordering cycle',
        lines: [ring.outcome, ...ring.fixes.map((fix, index) => `Fix ${index + 1}: ${fix}`)],
      })),
      { title: 'Changed settings', lines: (card?.settings ?? []).map(({ change, text }) => `${change}: ${text}`) },
      { title: 'Diagnostics', lines: own.map((diagnostic) => diagnosticLine(diagnostic, look)) },
    ];
    const verdict = [
      card?.change && `It is ${card.change} in the second boot.`,
      job && `${card?.change === 'removed' ? 'It had' : 'It has'} a ${job.type} job in wave ${job.wave}.`,
      !job && (card ? 'It has no job.' : verdictLines(reasons.presence(name), look)[0]),
      card?.step && `It is step ${card.step} of the longest chain.`,
      card?.passedOver && 'A container passes over it.',
    ];
    return {
      name,
      description: safe(unit?.unit.Description ?? ''),
      file: safe(unit?.fragmentPath ?? ''),
      wave: job?.wave,
      phase,
      verdict: verdict.filter(Boolean).join(' '),
      pulledBy: arrival && row(arrival, arrival.from),
      waits: reasons.waitsOf(name).map((step) => row(step, step.to)),
      others: EDGE_KINDS.flatMap((kind) =>
        kind === 'After' ? [] : graph.neighbours(name, kind).map((to) => row(stepAlong(graph, name, kind, to), to)),
      ),
      notes: notes
        .filter(({ lines }) => lines.length > 0)
        .map(({ title, lines }) => ({ title, lines: lines.map(safe) })),
      flagged: rings.has(name) || own.some(({ severity }) => severity !== 'note'),
      time: times.get(name)?.[0],
    };
  });
  return { units, words: [...words.keys()] };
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
  return { graph, reasons, jobs, arrivals, diagnostics: groupBy(plan.diagnostics, ({ unit }) => unit) };
}
