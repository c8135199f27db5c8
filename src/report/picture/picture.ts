// Chooses the nodes and edges of a plan that DOT and JSON give, and the neighbours that any format shows of a focus.

import { BootwaveError } from '../../base/errors.js';
import { groupBy } from '../../base/lists.js';
import type { Mend } from '../../explain/races/types.js';
import { type Step, stepAlong } from '../../explain/steps.js';
import { authorship } from '../../graph/origin.js';
import type { Graph, Origin } from '../../graph/types.js';
import type { JobType, Plan } from '../../plan/types.js';
import { compareNames } from '../../unit/names.js';
import { impliedOrderings } from './reduce.js';

/** The strongest first. Between two units, the default picture draws only the first that applies. */
export const EDGE_KINDS = [
  'BindsTo',
  'Requires',
  'Requisite',
  'Upholds',
  'Wants',
  'Triggers',
  'PartOf',
  'Conflicts',
  'OnFailure',
  'After',
] as const;
export type EdgeKind = (typeof EDGE_KINDS)[number];

export interface PictureOptions {
  /** Folds nothing away, and keeps implied orderings and boilerplate edges. */
  readonly all?: boolean;
  /** Only this unit and those within `depth` edges of it. */
  readonly focus?: string;
  readonly depth?: number;
  /** Only edges of these kinds. */
  readonly kinds?: readonly EdgeKind[];
  /** Only the ordering cycles. */
  readonly cycles?: boolean;
  /** What `bootwave races` has found. Each is drawn as a dashed edge. */
  readonly races?: readonly Mend[];
}

export interface PictureNode {
  readonly unit: string;
  readonly description: string | undefined;
  /** Both are undefined for a unit whose job was dropped, and where there is no plan. */
  readonly type: JobType | undefined;
  readonly wave: number | undefined;
  readonly inCycle: boolean;
}

export interface PictureEdge extends Step {
  readonly kind: EdgeKind;
  readonly inCycle: boolean;
}

export interface Picture {
  readonly version: 1;
  readonly unit: string;
  readonly nodes: readonly PictureNode[];
  readonly edges: readonly PictureEdge[];
  /** Only where races were given: those between two of the nodes. */
  readonly races?: readonly Mend[];
}

/** Rules that tie nearly every unit to the same few others. */
const BOILERPLATE: readonly string[] = [
  'after-early-boot',
  'service-after-basic',
  'stops-at-shutdown',
  'journal',
  'slice',
  'writable-root',
  'private-tmp',
];

export const isBoilerplate = (origin: Origin | undefined): boolean =>
  origin !== undefined && 'rule' in origin && BOILERPLATE.includes(origin.rule);

const pairOf = ({ from, to }: { from: string; to: string }): string => `${from} ${to}`;

export function picture(graph: Graph, plan: Plan, options: PictureOptions = {}): Picture {
  const jobs = new Map(plan.jobs.map((job) => [job.unit, job]));
  const inCycle = new Set(plan.cycles.flatMap(({ units }) => units));
  const cycleEdges = new Set(
    plan.cycles.flatMap(({ units }) =>
      units.map((from, index) => pairOf({ from, to: units[(index + 1) % units.length] as string })),
    ),
  );
  const focus = options.focus === undefined ? undefined : graph.get(options.focus)?.name;
  let units = new Set(options.cycles ? inCycle : [plan.unit, ...jobs.keys(), ...inCycle]);
  if (options.focus !== undefined && !units.has(focus ?? '')) {
    throw new BootwaveError(`${options.focus} is not in this picture; \`bootwave why ${options.focus}\` says why`);
  }

  const kinds = options.cycles
    ? (['After'] as const)
    : EDGE_KINDS.filter((kind) => options.kinds?.includes(kind) ?? true);
  let edges = [...units].flatMap((from) =>
    kinds.flatMap((kind) =>
      graph
        .neighbours(from, kind)
        .filter((to) => units.has(to))
        .map(
          (to): PictureEdge => ({
            ...stepAlong(graph, from, kind, to),
            kind,
            inCycle: kind === 'After' && cycleEdges.has(pairOf({ from, to })),
          }),
        ),
    ),
  );
  if (options.cycles) edges = edges.filter((edge) => edge.inCycle);
  else if (!options.all) edges = essential(edges, plan, focus);
  const isDrawn = ({ unit, needs }: Mend): boolean => units.has(unit) && units.has(needs);
  const racing = (options.races ?? []).filter(isDrawn).map(({ unit, needs }) => ({ from: unit, to: needs }));
  if (focus) units = neighbourhood(focus, options.depth ?? 1, [...edges, ...racing]);

  const nodes = [...units].map((unit) => ({
    unit,
    description: graph.get(unit)?.unit.Description,
    type: jobs.get(unit)?.type,
    wave: jobs.get(unit)?.wave,
    inCycle: inCycle.has(unit),
  }));
  return {
    version: 1,
    unit: plan.unit,
    nodes: nodes.sort((a, b) => (a.wave ?? -1) - (b.wave ?? -1) || compareNames(a.unit, b.unit)),
    edges: edges
      .filter(({ from, to }) => units.has(from) && units.has(to))
      .sort((a, b) => compareNames(pairOf(a), pairOf(b))),
    ...(options.races && { races: options.races.filter(isDrawn) }),
  };
}

/** Leaves out boilerplate, and orderings that a longer path implies. What the unit in focus wrote itself stays. */
function essential(edges: readonly PictureEdge[], plan: Plan, focus: string | undefined): PictureEdge[] {
  const isImplied = impliedOrderings(plan.jobs);
  const triggered = new Set(
    edges.filter(({ kind }) => kind === 'Triggers').map(({ from, to }) => pairOf({ from: to, to: from })),
  );
  const counts = (edge: PictureEdge): boolean => {
    if (edge.inCycle || (edge.from === focus && edge.origin?.kind === 'file')) return true;
    if (isBoilerplate(edge.origin)) return false;
    // A distribution's targets want dozens of units that they follow anyway.
    if (edge.kind === 'Wants' && authorship(edge.origin) === 1 && isImplied(edge.from, edge.to)) return false;
    return edge.kind !== 'After' || !(isImplied(edge.from, edge.to) || triggered.has(pairOf(edge)));
  };
  return Array.from(
    groupBy(edges.filter(counts), pairOf).values(),
    (group) => group.find((edge) => edge.inCycle) ?? (group[0] as PictureEdge),
  );
}

function neighbourhood(focus: string, depth: number, edges: readonly Pick<Step, 'from' | 'to'>[]): Set<string> {
  const reached = new Set([focus]);
  // Each direction is followed by itself, so that a target does not bring in all its other members.
  for (const [near, far] of [
    ['from', 'to'],
    ['to', 'from'],
  ] as const) {
    const leaving = groupBy(edges, (edge) => edge[near]);
    const distances = new Map([[focus, 0]]);
    for (const [unit, distance] of distances) {
      reached.add(unit);
      if (distance < depth)
        for (const edge of leaving.get(unit) ?? [])
          if (!distances.has(edge[far])) distances.set(edge[far], distance + 1);
    }
  }
  return reached;
}

/** In any case of letters. */
export function edgeKindNamed(word: string): EdgeKind {
  const kind = EDGE_KINDS.find((candidate) => candidate.toLowerCase() === word.toLowerCase());
  if (kind) return kind;
  throw new BootwaveError(`"${word}" is not a kind of edge; expected ${EDGE_KINDS.join(', ')}`, 2);
}
