import { authorship, locate } from '../graph/origin.js';
import type { Graph } from '../graph/types.js';
import { type Diagnostic, Diagnostics, uniqueDiagnostics } from '../unit/diagnostic.js';
import { originOfWait } from './break-cycles.js';
import type { Transaction } from './transaction.js';
import type { Cycle, PlanFailure, Refusal } from './types.js';

/** What is wrong with the units that the request reached, and with their dependencies. */
export function diagnose(transaction: Transaction, unit: string, failure: PlanFailure | undefined): Diagnostic[] {
  const { graph, added, refusals, cycles, request } = transaction;
  const diagnostics: Diagnostic[] = [];
  const reached = new Set<string>();
  const reach = (name: string): void => {
    const own = graph.get(name)?.diagnostics;
    if (!own?.length || reached.has(name)) return;
    reached.add(name);
    for (const diagnostic of own) diagnostics.push(diagnostic);
  };
  if (request.type !== 'stop') reach(unit);
  for (const job of added) if (job.type !== 'stop') reach(job.unit);
  for (const refusal of refusals) reach(refusal.unit);

  const refused = new Diagnostics();
  for (const refusal of refusals)
    if (refusal.unit === refusal.failure.unit)
      for (const diagnostic of aboutRefusal(transaction, refusal, failure)) refused.add(diagnostic);
  for (const diagnostic of refused.all) diagnostics.push(diagnostic);
  for (const cycle of cycles) diagnostics.push(describeCycle(graph, cycle));
  if (failure)
    diagnostics.push({
      severity: 'error',
      code: 'no-plan',
      unit,
      message: `cannot ${request.type} ${unit}: ${failure.message}`,
    });
  return uniqueDiagnostics(diagnostics);
}

function aboutRefusal(
  { graph, jobs, rules, situation }: Transaction,
  { by, kind, unit, failure }: Refusal,
  fatal: PlanFailure | undefined,
): Diagnostic[] {
  const origin = graph.origins(by, kind, unit)[0];
  const place = { unit: by, ...locate(origin) };
  const isWanted = kind === 'Wants' || kind === 'Upholds';
  const isMissing = failure.reason === 'not-found';
  // Packages want units that may not be installed, and masking a unit is a choice.
  if (isWanted && (failure.reason === 'masked' || (isMissing && authorship(origin) < 2))) return [];
  const maker = isMissing ? situation.makerOf?.(unit) : undefined;
  if (maker) return [{ ...place, ...mayBeGenerated(`${by} ${isWanted ? 'wants' : 'requires'}`, unit, maker) }];
  if (isWanted) {
    return [
      { severity: 'warning', code: 'missing-wanted', ...place, message: `${by} wants ${unit}, but ${failure.message}` },
    ];
  }
  const outcome =
    !fatal && jobs.has(by)
      ? `; as in systemd ${rules.version}, ${by} starts regardless, without the rest of what it pulls in`
      : '';
  const severity = failure === fatal ? 'error' : 'warning';
  return [
    {
      severity,
      code: 'missing-requirement',
      ...place,
      message: `${by} requires ${unit}, but ${failure.message}${outcome}`,
    },
  ];
}

/** @param subject The words before the unit's name, such as `a.service requires`. */
export const mayBeGenerated = (subject: string, unit: string, generator: string): Diagnostic => ({
  severity: 'note',
  code: 'may-be-generated',
  message: `${subject} ${unit}, which has no file, but ${generator} may make it at boot; --generated DIR plans with a real boot's output`,
});

const MOST_NAMED = 12;

export function describeCycle(graph: Graph, { units, dropped }: Cycle): Diagnostic {
  const origins = units.map((unit, index) => originOfWait(graph, unit, units[(index + 1) % units.length] as string));
  const likeliest = origins.reduce((best, origin) => (authorship(origin) > authorship(best) ? origin : best));
  const path = [...units.slice(0, MOST_NAMED), units.length > MOST_NAMED ? '...' : units[0]].join(' -> ');
  const outcome = dropped ? `${dropped} is dropped to break it` : 'no job of it can be dropped';
  return {
    severity: dropped ? 'warning' : 'error',
    code: 'ordering-cycle',
    unit: units[0],
    ...locate(likeliest),
    message: `ordering cycle: ${path}; ${outcome}`,
  };
}
