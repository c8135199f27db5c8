import type { ChangedJob, Difference } from '../explain/diff.js';
import type { Step } from '../explain/steps.js';
import type { SettingChange, UnitChange, WrittenValue } from '../explain/unit-changes.js';
import { describeOrigin, describePosition, locate } from '../graph/origin.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { cycleLines, stepCells } from './steps.js';
import { type Cell, type Look, safe, table } from './terminal.js';

export function diffLines(
  { same, failures, jobs, orderings, cycles, units, systemd }: Difference,
  look: Look,
): string[] {
  if (same)
    return [failures.after ? safe(`Neither system has a plan: ${failures.after}.`) : 'The two plans are the same.'];
  const { paint } = look;
  const section = <T>(
    title: string,
    sides: { added: readonly T[]; removed: readonly T[] },
    cells: (item: T) => Cell[],
  ): string[] => {
    const rows = [
      ...sides.added.map((item): Cell[] => [['+', paint.green], ...cells(item)]),
      ...sides.removed.map((item): Cell[] => [['-', paint.red], ...cells(item)]),
    ];
    return rows.length > 0 ? [paint.bold(title), ...table(rows, '  ')] : [];
  };
  const jobCells = ({ type, unit, pulledBy }: ChangedJob): Cell[] => [
    type,
    unit,
    [pulledBy ? `pulled in by ${pulledBy.from}` : '', paint.dim],
    describeOrigin(pulledBy?.origin),
  ];
  return [
    ...(systemd.before === systemd.after ? [] : [`systemd goes from ${systemd.before} to ${systemd.after}.`]),
    ...(failures.before ? [safe(`The first system has no plan: ${failures.before}.`)] : []),
    ...(failures.after ? [safe(`The second system has no plan: ${failures.after}.`)] : []),
    ...section('Jobs', jobs, jobCells),
    ...section<Step>('Orderings', orderings, (step) => stepCells(step, look)),
    ...(cycles.added.length > 0
      ? [paint.bold('New cycles'), ...cycles.added.flatMap((cycle) => cycleLines(cycle, look))]
      : []),
    ...section('Cycles that are gone', { added: [], removed: cycles.removed }, ({ units }) => [units.join(' -> ')]),
    ...(units.length > 0 ? [paint.bold('Units'), ...units.flatMap((change) => unitLines(change, look))] : []),
  ];
}

function unitLines({ unit, settings }: UnitChange, { paint }: Look): string[] {
  const lines = settings.flatMap((change) => {
    const line = (sign: string) => (written: WrittenValue) =>
      `    ${sign} ${safe(`${change.key}=${written.value}`)}  ${paint.dim(safe(describePosition(written)))}`;
    const { removed, added } = differingLines(change);
    return [
      ...removed.map(line(paint.red('-'))),
      ...added.map(line(paint.green('+'))),
      ...(change.loosens ? [`      ${paint.yellow(`${change.key}= no longer confines it`)}`] : []),
    ];
  });
  return [`  ${safe(unit)}`, ...lines];
}

/** Of a long list, only the lines that one side lacks. Where just their order differs, all of them. */
function differingLines({ before, after }: SettingChange): Record<'removed' | 'added', readonly WrittenValue[]> {
  const onlyIn = (side: readonly WrittenValue[], other: readonly WrittenValue[]): WrittenValue[] => {
    const shared = new Set(other.map(({ value }) => value));
    return side.filter(({ value }) => !shared.has(value));
  };
  const [removed, added] = [onlyIn(before, after), onlyIn(after, before)];
  return removed.length + added.length > 0 ? { removed, added } : { removed: before, added: after };
}

/** The differences that a reviewer should look at, as findings for a code scanner. */
export function diffFindings({ failures, jobs, cycles, units }: Difference): Diagnostic[] {
  const aboutJobs = (changed: readonly ChangedJob[], verb: string): Diagnostic[] =>
    changed.map(({ unit, type, pulledBy }) => ({
      severity: 'note',
      code: 'changed-job',
      ...locate(pulledBy?.origin),
      message: `the plan ${verb} a ${type} job for ${unit}`,
    }));
  const spelt = (key: string, lines: readonly WrittenValue[]): string =>
    lines.map(({ value }) => `${key}=${value}`).join(', ') || `no ${key}=`;
  return [
    ...(failures.after
      ? [{ severity: 'error', code: 'no-plan', message: `there is no plan: ${failures.after}` } as const]
      : []),
    ...cycles.added.map(
      ({ units: members, steps }): Diagnostic => ({
        severity: 'error',
        code: 'ordering-cycle',
        ...steps.map(({ origin }) => locate(origin)).find(({ file }) => file),
        message: `a new ordering cycle: ${members.join(' -> ')}`,
      }),
    ),
    ...aboutJobs(jobs.added, 'gains'),
    ...aboutJobs(jobs.removed, 'loses'),
    ...units.flatMap(({ unit, settings }) =>
      settings.map(({ key, before, after, loosens }): Diagnostic => {
        const { file, line } = after.at(-1) ?? before.at(-1) ?? {};
        const message = `${unit} had ${spelt(key, before)}, and now has ${spelt(key, after)}`;
        return {
          severity: loosens ? 'warning' : 'note',
          code: loosens ? 'less-confined' : 'changed-setting',
          file,
          line,
          message,
        };
      }),
    ),
  ];
}
