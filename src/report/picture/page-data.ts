import type { Planned } from '../../explain/planned.js';
import { type Step, stepAlong } from '../../explain/steps.js';
import type { Trace } from '../../explain/trace.js';
import { Reasons } from '../../explain/why.js';
import { describeOrigin } from '../../graph/origin.js';
import { groupBy } from '../../unit/lists.js';
import { diagnosticLine } from '../diagnostics.js';
import { verbOf } from '../steps.js';
import { lookOf, safe } from '../terminal.js';
import { verdictLines } from '../why.js';
import type { Picture } from './picture.js';

export interface PageRow {
  readonly from: string;
  readonly verb: string;
  readonly to: string;
  readonly origin: string;
}

export interface PageUnit {
  readonly name: string;
  readonly description: string;
  readonly file: string;
  readonly wave: number | undefined;
  readonly verdict: string;
  readonly sections: readonly { readonly title: string; readonly rows: readonly PageRow[] }[];
  readonly diagnostics: readonly string[];
  /** Has an error or a warning. */
  readonly flagged: boolean;
  readonly time:
    | { readonly ready: number; readonly started: number; readonly finished: number; readonly result: string }
    | undefined;
}

const OTHER_EDGES = [
  'Requires',
  'BindsTo',
  'Requisite',
  'Wants',
  'Upholds',
  'PartOf',
  'Triggers',
  'OnFailure',
  'Conflicts',
] as const;

/** What the page shows for each unit when it is clicked. */
export function pageUnits(planned: Planned, { nodes }: Picture, trace: Trace | undefined): PageUnit[] {
  const { graph, plan } = planned;
  const look = lookOf(false);
  const reasons = new Reasons(planned);
  const waiters = groupBy(
    plan.jobs.flatMap(({ unit }) => reasons.waitsOf(unit)),
    ({ to }) => to,
  );
  const times = groupBy(trace?.jobs ?? [], ({ unit }) => unit);
  const rows = (steps: readonly Step[]): PageRow[] =>
    steps.map(({ from, kind, to, origin }) => ({ from, verb: verbOf(kind), to, origin: safe(describeOrigin(origin)) }));
  return nodes.map(({ unit: name, description = '', wave }) => {
    const presence = reasons.presence(name);
    const cycles = plan.cycles.filter(({ units }) => units.includes(name));
    const diagnostics = plan.diagnostics.filter(({ unit }) => unit === name);
    const sections = [
      ...cycles.map(({ units }) => ({
        title: 'Ordering cycle',
        rows: rows(
          units.map((from, index) => stepAlong(graph, from, 'After', units[(index + 1) % units.length] as string)),
        ),
      })),
      { title: 'Why it is here', rows: rows(presence.chain) },
      { title: 'It waits for', rows: rows(reasons.waitsOf(name)) },
      { title: 'Waiting for it', rows: rows(waiters.get(name) ?? []) },
      {
        title: 'Its other dependencies',
        rows: rows(
          OTHER_EDGES.flatMap((kind) =>
            Array.from(graph.neighbours(name, kind), (to) => stepAlong(graph, name, kind, to)),
          ),
        ),
      },
    ];
    return {
      name,
      description: safe(description),
      file: safe(graph.get(name)?.fragmentPath ?? ''),
      wave,
      verdict: verdictLines(presence, look)[0] ?? '',
      sections: sections.filter((section) => section.rows.length > 0),
      diagnostics: diagnostics.map((diagnostic) => diagnosticLine(diagnostic, look)),
      flagged: cycles.length > 0 || diagnostics.some(({ severity }) => severity !== 'note'),
      time: times.get(name)?.[0],
    };
  });
}
