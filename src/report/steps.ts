import type { ExplainedCycle } from '../explain/cycles.js';
import type { Step } from '../explain/steps.js';
import { describeOrigin, isWritten } from '../graph/origin.js';
import type { DependencyKind } from '../unit/dependency.js';
import { severityLabel } from './diagnostics.js';
import { type Cell, type Look, safe, some, table } from './terminal.js';

const VERBS: Partial<Record<DependencyKind, string>> = {
  Requires: 'requires',
  Requisite: 'needs active',
  Wants: 'wants',
  BindsTo: 'is bound to',
  PartOf: 'is part of',
  Upholds: 'upholds',
  Conflicts: 'conflicts with',
  ConflictedBy: 'conflicts with',
  After: 'waits for',
  Triggers: 'starts',
  OnFailure: 'on failure starts',
  OnSuccess: 'on success starts',
  RequiredBy: 'is required by',
  RequisiteOf: 'is needed by',
  BoundBy: 'binds',
  ConsistsOf: 'consists of',
  PropagatesStopTo: 'passes a stop to',
  PropagatesReloadTo: 'passes a reload to',
};

export const verbOf = (kind: DependencyKind): string => VERBS[kind] ?? kind;

/** What someone wrote stands out from what a rule made. */
export function stepCells({ from, kind, to, origin }: Step, { paint }: Look): Cell[] {
  return [from, [verbOf(kind), paint.dim], to, [describeOrigin(origin), isWritten(origin) ? paint.cyan : paint.dim]];
}

export const stepLines = (steps: readonly Step[], look: Look): string[] =>
  table(
    steps.map((step) => stepCells(step, look)),
    '  ',
  );

export function cycleLines({ units, steps, dropped, candidates, fixes }: ExplainedCycle, look: Look): string[] {
  const choice = candidates.length > 1 ? `systemd may drop any of ${some(candidates, 20)}` : 'so does systemd';
  return [
    `${severityLabel(dropped ? 'warning' : 'error', look)} ordering cycle: ${units.length} units each wait for the next`,
    ...stepLines(steps, look),
    dropped ? `  bootwave drops ${dropped}; ${choice}` : '  every one of them is required, so none can be dropped',
    ...(fixes.length > 0 ? [`  ${look.paint.green('fix:')} ${safe(fixes.join(', or '))}`] : []),
  ];
}
