import type { Cycle, JobName } from '../plan/types.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { compareNames, templateOf } from '../unit/names.js';
import type { Unit } from '../unit/unit.js';
import { type ExplainedCycle, explainCycles, signature } from './cycles.js';
import { type Planned, unitsInUse } from './planned.js';
import type { Step } from './steps.js';
import { changesIn, type SettingChange, type UnitChange } from './unit-changes.js';
import { changedInputs, type Inputs } from './unit-inputs.js';
import type { Finding } from './verify/identity.js';
import { Reasons } from './why.js';

export interface ChangedJob extends JobName {
  /** In the system that has the job. */
  readonly pulledBy: Step | undefined;
}

export interface FindingChanges {
  readonly added: readonly Finding[];
  readonly removed: readonly Finding[];
}

export interface Difference {
  readonly same: boolean;
  /** Why there is no plan, for each side that has none. */
  readonly failures: { readonly before: string | undefined; readonly after: string | undefined };
  readonly jobs: { readonly added: readonly ChangedJob[]; readonly removed: readonly ChangedJob[] };
  /** Between jobs that both systems have. */
  readonly orderings: { readonly added: readonly Step[]; readonly removed: readonly Step[] };
  readonly cycles: { readonly added: readonly ExplainedCycle[]; readonly removed: readonly Cycle[] };
  /** Those that both systems have, and whose settings differ. */
  readonly units: readonly UnitChange[];
  /** The settings of system.conf that differ. */
  readonly manager: readonly SettingChange[];
  /** The errors and warnings of `verify` that only one side has. Absent where they were not looked for. */
  readonly findings?: FindingChanges;
  /** The files that could not be read. What they hold may differ, so the two are not called the same. */
  readonly unread: { readonly before: readonly Diagnostic[]; readonly after: readonly Diagnostic[] };
  /** The versions whose rules the two plans follow. */
  readonly systemd: { readonly before: number; readonly after: number };
}

/** Whether to look inside every unit, or only inside those that a plan starts or triggers. */
export type Scope = 'all' | 'planned';

type BothInputs = readonly [before: Inputs, after: Inputs];

/** @param inputs With these, the other files that units depend on are compared too, and what could not be read is told. */
export function diff(
  before: Planned,
  after: Planned,
  scope: Scope = 'planned',
  { inputs, findings }: { inputs?: BothInputs; findings?: FindingChanges } = {},
): Difference {
  const units = changedUnits(before, after, scope, inputs);
  const manager = inputs ? changedInputs(inputs[0].ofManager(), inputs[1].ofManager()) : [];
  const unread = { before: inputs?.[0].unread ?? [], after: inputs?.[1].unread ?? [] };
  const gained = onlyIn(after, before);
  const lost = onlyIn(before, after);
  const failures = { before: before.plan.failure?.message, after: after.plan.failure?.message };
  return {
    same:
      failures.before === failures.after &&
      [{ units, manager }, unread, findings ?? {}, gained, lost].every((side: object) =>
        Object.values(side).every((list) => list.length === 0),
      ),
    failures,
    jobs: { added: gained.jobs, removed: lost.jobs },
    orderings: { added: gained.orderings, removed: lost.orderings },
    cycles: {
      added: gained.cycles.length > 0 ? explainCycles(after).filter(isNewTo(before)) : [],
      removed: lost.cycles,
    },
    units,
    manager,
    findings,
    unread,
    systemd: { before: before.store.rules.version, after: after.store.rules.version },
  };
}

function changedUnits(before: Planned, after: Planned, scope: Scope, inputs?: BothInputs): UnitChange[] {
  const planned = [before, after].flatMap((side) => [
    ...unitsInUse(side),
    ...side.plan.decisions.refusals.map(({ unit }) => unit),
  ]);
  const changes = new Map<string, UnitChange>();
  for (const name of new Set([...planned, ...(scope === 'all' ? after.store.fileNames() : [])])) {
    const [old, current] = [before.store.load(name), after.store.load(name)];
    // An alias is compared under its unit's name. A unit that is missing or masked on one side shows among the jobs.
    if (current.name !== name || !isDefined(old) || !isDefined(current)) continue;
    const settings = [
      ...changesIn(old, current),
      ...(inputs ? changedInputs(inputs[0].of(old), inputs[1].of(current)) : []),
    ];
    if (settings.length > 0) changes.set(name, { unit: name, settings });
  }
  const repeatsTemplate = ({ unit, settings }: UnitChange): boolean => {
    const template = templateOf(unit);
    return (
      template !== undefined &&
      template !== unit &&
      JSON.stringify(changes.get(template)?.settings) === JSON.stringify(settings)
    );
  };
  return [...changes.values()]
    .filter((change) => !repeatsTemplate(change))
    .sort((a, b) => compareNames(a.unit, b.unit));
}

/** A slice or a device loads even with no file at all. */
const isDefined = ({ loadState, files }: Unit): boolean => loadState !== 'masked' && files.length > 0;

function isNewTo({ plan }: Planned): (cycle: Cycle) => boolean {
  const known = new Set(plan.cycles.map(signature));
  return (cycle) => !known.has(signature(cycle));
}

function onlyIn(side: Planned, other: Planned): { jobs: ChangedJob[]; orderings: Step[]; cycles: Cycle[] } {
  const reasons = new Reasons(side);
  const theirs = new Map(other.plan.jobs.map(({ unit, type, after }) => [unit, { type, after: new Set(after) }]));
  return {
    jobs: side.plan.jobs
      .filter(({ unit, type }) => theirs.get(unit)?.type !== type)
      .map(({ unit, type }) => ({ unit, type, pulledBy: reasons.pullers(unit)[0] })),
    orderings: side.plan.jobs
      .flatMap(({ unit }) => reasons.waitsOf(unit))
      .filter(({ from, to }) => theirs.has(to) && theirs.get(from)?.after.has(to) === false),
    cycles: side.plan.cycles.filter(isNewTo(other)),
  };
}
