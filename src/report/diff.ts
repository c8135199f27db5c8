import type { ChangedJob, Difference } from '../explain/diff.js';
import type { Step } from '../explain/steps.js';
import type { SettingChange, WrittenValue } from '../explain/unit-changes.js';
import { describeOrigin, describePosition, locate } from '../graph/origin.js';
import type { WhatIf } from '../load/install/what-if.js';
import { type Diagnostic, uniqueDiagnostics, withPlace } from '../unit/diagnostic.js';
import { diagnosticLine } from './diagnostics.js';
import { cycleLines, stepCells } from './steps.js';
import { type Cell, type Look, safe, table } from './terminal.js';

export function diffLines(
  { same, failures, jobs, orderings, cycles, units, manager, findings, unread, systemd }: Difference,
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
  const titled = (title: string, lines: string[]): string[] => (lines.length > 0 ? [paint.bold(title), ...lines] : []);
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
    ...titled(
      'Units',
      units.flatMap(({ unit, settings }) => [`  ${safe(unit)}`, ...settingLines(settings, look)]),
    ),
    ...titled('system.conf', settingLines(manager, look)),
    ...titled('Findings', [
      ...(findings?.added ?? [])
        .filter(isToldOnlyThere)
        .map((found) => `  ${paint.red('+')} ${diagnosticLine(found, look)}`),
      ...(findings?.removed ?? [])
        .filter(isToldOnlyThere)
        .map((found) => `  ${paint.green('-')} ${diagnosticLine(found, look)}`),
    ]),
    ...titled(
      'Not compared, in the first system',
      unread.before.map((fault) => `  ${safe(withPlace(fault))}`),
    ),
    ...titled(
      'Not compared, in the second system',
      unread.after.map((fault) => `  ${safe(withPlace(fault))}`),
    ),
  ];
}

/** What a plan's `--mask` and its like change. */
export function whatIfLines({ enable, disable, mask, add }: WhatIf, changes: Difference, look: Look): string[] {
  const flags = Object.entries({ enable, disable, mask, add })
    .flatMap(([flag, values = []]) => values.map((value) => `--${flag} ${value}`))
    .join(' ');
  if (changes.same) return ['', safe(`${flags} changes nothing in this plan.`)];
  const { before, after } = changes.failures;
  const failures = [
    ...(before ? [`Without it there is no plan: ${before}.`] : []),
    ...(after ? [`With it there is no plan: ${after}.`] : []),
  ];
  return [
    '',
    look.paint.bold(safe(`What ${flags} changes:`)),
    ...failures.map(safe),
    // With no plan, every job would be listed as lost.
    ...(after ? [] : diffLines({ ...changes, failures: { before: undefined, after } }, look)),
  ];
}

/** Cycles and the lack of a plan have places of their own in a comparison. */
const isToldOnlyThere = ({ code }: Diagnostic): boolean => code !== 'ordering-cycle' && code !== 'no-plan';

/** A file's contents, and the lines of a folder such as tmpfiles.d, are no assignments. */
const spelt = (key: string, { value }: WrittenValue): string => `${key}${/^[a-z]/.test(key) ? ' ' : '='}${value}`;

function settingLines(settings: readonly SettingChange[], { paint }: Look): string[] {
  return settings.flatMap((change) => {
    const place = (written: WrittenValue): string =>
      change.key === 'file' ? '' : `  ${paint.dim(safe(describePosition(written)))}`;
    const line = (sign: string) => (written: WrittenValue) =>
      `    ${sign} ${safe(spelt(change.key, written))}${place(written)}`;
    const { removed, added } = differingLines(change);
    return [
      ...removed.map(line(paint.red('-'))),
      ...added.map(line(paint.green('+'))),
      ...(change.loosens ? [`      ${paint.yellow(`${change.key}= no longer confines it`)}`] : []),
    ];
  });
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
export function diffFindings({ failures, jobs, cycles, units, manager, findings, unread }: Difference): Diagnostic[] {
  const aboutJobs = (changed: readonly ChangedJob[], verb: string): Diagnostic[] =>
    changed.map(({ unit, type, pulledBy }) => ({
      severity: 'note',
      code: 'changed-job',
      ...locate(pulledBy?.origin),
      message: `the plan ${verb} a ${type} job for ${unit}`,
    }));
  const allSpelt = (key: string, lines: readonly WrittenValue[]): string =>
    lines.map((line) => spelt(key, line)).join(', ') || `no ${key}=`;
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
    ...[...units, { unit: 'system.conf', settings: manager }].flatMap(({ unit, settings }) =>
      settings.map((change): Diagnostic => {
        const { key, loosens, isInOtherFile } = change;
        const { removed: before, added: after } = isInOtherFile
          ? differingLines(change)
          : { removed: change.before, added: change.after };
        const { file, line } = after.at(-1) ?? before.at(-1) ?? {};
        const message = `${unit} had ${allSpelt(key, before)}, and now has ${allSpelt(key, after)}`;
        return {
          severity: loosens ? 'warning' : 'note',
          code: loosens ? 'less-confined' : 'changed-setting',
          file,
          line,
          message,
        };
      }),
    ),
    ...(findings?.added ?? []).filter(isToldOnlyThere),
    ...uniqueDiagnostics([...unread.before, ...unread.after]).filter(
      ({ file }) => !findings?.added.some((found) => found.file === file),
    ),
  ];
}
