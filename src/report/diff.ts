import type { ChangedJob, Difference } from '../explain/diff.js';
import type { Step } from '../explain/steps.js';
import { describeOrigin } from '../graph/origin.js';
import { cycleLines, stepCells } from './steps.js';
import { type Cell, type Look, safe, table } from './terminal.js';

export function diffLines({ same, failures, jobs, orderings, cycles }: Difference, look: Look): string[] {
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
    ...(failures.before ? [safe(`The first system has no plan: ${failures.before}.`)] : []),
    ...(failures.after ? [safe(`The second system has no plan: ${failures.after}.`)] : []),
    ...section('Jobs', jobs, jobCells),
    ...section<Step>('Orderings', orderings, (step) => stepCells(step, look)),
    ...(cycles.added.length > 0
      ? [paint.bold('New cycles'), ...cycles.added.flatMap((cycle) => cycleLines(cycle, look))]
      : []),
    ...section('Cycles that are gone', { added: [], removed: cycles.removed }, ({ units }) => [units.join(' -> ')]),
  ];
}
