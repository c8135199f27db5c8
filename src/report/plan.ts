import { groupBy } from '../base/lists.js';
import { type ExplainedCycle, explainCycles } from '../explain/cycles.js';
import type { Difference } from '../explain/diff.js';
import type { Planned } from '../explain/planned.js';
import type { Graph } from '../graph/types.js';
import { passOverRule } from '../load/config/passed-over.js';
import type { Settings } from '../load/config/settings.js';
import type { SystemdVersion } from '../load/search/systemd-version.js';
import type { Cycle, JobType, Plan, PlannedJob } from '../plan/types.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { diagnosticLines, isAboutSupport } from './diagnostics.js';
import { cycleLines } from './steps.js';
import { count, type Look, safe, some, table } from './terminal.js';

export interface PlanJob {
  readonly unit: string;
  readonly type: JobType;
  readonly wave: number;
  readonly after: readonly string[];
  /** Present where a boot counts the unit as satisfied and runs nothing. */
  readonly passedOver?: true;
}

/** The plan as `--json`, the API and the library give it. */
export interface PlanReport {
  readonly version: 1;
  readonly ok: boolean;
  readonly unit: string;
  /** The version whose rules were followed, and why. A running manager tells it at `GET /` instead. */
  readonly systemd?: SystemdVersion & { readonly reason: string };
  readonly jobs: readonly PlanJob[];
  readonly cycles: readonly (Cycle & Partial<Pick<ExplainedCycle, 'steps' | 'fixes'>>)[];
  readonly diagnostics: readonly Diagnostic[];
  /** Units whose queued job the plan cancels. Absent where there are none. */
  readonly cancels?: readonly string[];
  /** What `enable`, `disable`, `mask` and `add` change. Absent where none is given. */
  readonly changes?: Difference;
}

export function planReport(
  plan: Plan,
  cycles: PlanReport['cycles'] = plan.cycles,
  isPassedOver: (unit: string) => boolean = () => false,
): PlanReport {
  return {
    version: 1,
    ok: plan.ok,
    unit: plan.unit,
    jobs: plan.jobs.map((job) => (isPassedOver(job.unit) ? { ...job, passedOver: true } : job)),
    cycles,
    diagnostics: plan.diagnostics,
    ...(plan.cancels.length > 0 && { cancels: plan.cancels }),
  };
}

/** With each cycle explained, and what a boot passes over marked. */
export function reportOf(planned: Planned, settings: Settings): PlanReport {
  const isPassedOver = passOverRule(settings);
  const { systemd } = planned.store.layout;
  const { version, ok, unit, ...rest } = planReport(planned.plan, explainCycles(planned), (name) => {
    const found = planned.graph.get(name);
    return found !== undefined && isPassedOver(found);
  });
  return { version, ok, unit, systemd: { ...systemd, reason: reasonFor(systemd) }, ...rest };
}

function reasonFor({ source, file }: SystemdVersion): string {
  if (file !== undefined) return `as ${file} shows`;
  if (source === 'default') return 'as nothing tells the version; --systemd-version sets it';
  return source === 'flag' ? 'as --systemd-version says' : 'as the setting SystemdVersion says';
}

/** The report without what matters only where bootwave itself boots the system: what it passes over, and what it cannot apply. */
export const asSystemdBoots = (report: PlanReport): PlanReport => ({
  ...report,
  jobs: report.jobs.map(({ passedOver: _, ...job }) => job),
  diagnostics: report.diagnostics.filter((diagnostic) => !isAboutSupport(diagnostic)),
});

/** With a graph, each job gets a line of its own with its description. */
export function planLines(
  title: string,
  { jobs, systemd, cancels = [] }: PlanReport,
  look: Look,
  graph?: Graph,
): string[] {
  const { paint } = look;
  const waves = [...groupBy(jobs, ({ wave }) => String(wave))];
  const labelWidth = `wave ${waves.length - 1}`.length;
  const lines = [`${paint.bold(title)}: ${count(jobs.length, 'job')} in ${count(waves.length, 'wave')}`, ''];
  const usual = jobs.filter(({ type }) => type === 'stop').length > jobs.length / 2 ? 'stop' : 'start';
  if (usual === 'stop') lines[0] += ', each a stop unless it says otherwise';
  for (const [wave, members] of waves) {
    const rows = graph ? detailed(members, graph, look) : wrapped(members, usual, look.width - labelWidth - 2, look);
    for (const [index, row] of rows.entries())
      lines.push(`${paint.dim((index === 0 ? `wave ${wave}` : '').padEnd(labelWidth))}  ${row}`);
  }
  const passedOver = jobs.filter((job) => job.passedOver).length;
  if (passedOver > 0)
    lines.push(
      '',
      paint.dim(`(…) serves systemd or hardware: \`bootwave boot\` passes over ${count(passedOver, 'such unit')}`),
    );
  if (systemd) lines.push('', paint.dim(safe(`Planned as systemd ${systemd.version}, ${systemd.reason}`)));
  if (cancels.length > 0) lines.push('', `It cancels the queued jobs of ${cancels.join(', ')}.`);
  return lines;
}

const nameOf = ({ unit, passedOver }: PlanJob): string => (passedOver ? `(${unit})` : unit);

const toneOf = ({ unit, passedOver }: PlanJob, { paint }: Look) =>
  passedOver ? paint.dim : unit.endsWith('.target') ? paint.blue : String;

function wrapped(jobs: readonly PlanJob[], usual: PlannedJob['type'], width: number, look: Look): string[] {
  const rows: string[] = [];
  let used = 0;
  for (const job of [...jobs.filter((each) => !each.passedOver), ...jobs.filter((each) => each.passedOver)]) {
    const label = job.type === usual ? nameOf(job) : `${nameOf(job)} [${job.type}]`;
    const painted = toneOf(job, look)(label);
    const fits = rows.length > 0 && used + 2 + label.length <= width;
    rows.push(fits ? `${rows.pop()}  ${painted}` : painted);
    used = label.length + (fits ? used + 2 : 0);
  }
  return rows;
}

const detailed = (jobs: readonly PlanJob[], graph: Graph, look: Look): string[] =>
  table(
    jobs.map((job) => [
      job.type,
      [nameOf(job), toneOf(job, look)],
      graph.get(job.unit)?.unit.Description ?? '',
      [job.after.length > 0 ? `after ${some(job.after, 4)}` : '', look.paint.dim],
    ]),
  );

export const isExplained = (cycle: PlanReport['cycles'][number]): cycle is ExplainedCycle => cycle.steps !== undefined;

/** A plan's diagnostics, with each cycle spelt out whole where its edges are known. */
export function problemLines({ cycles, diagnostics }: PlanReport, look: Look, verbose = false): string[] {
  const explained = cycles.filter(isExplained);
  const plain = diagnostics.filter(
    ({ code }) => code !== 'no-plan' && (code !== 'ordering-cycle' || explained.length === 0),
  );
  return [
    ...diagnosticLines(plain, look, verbose),
    ...explained.flatMap((cycle) => cycleLines(cycle, look)),
    ...diagnosticLines(
      diagnostics.filter(({ code }) => code === 'no-plan'),
      look,
    ),
  ];
}
