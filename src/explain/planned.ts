import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import { didYouMean } from '../base/suggest.js';
import { DependencyGraph } from '../graph/graph.js';
import type { UnitStore } from '../load/search/store.js';
import { bootRequest, COLD, plan, refusedPlan, shutdownRequest } from '../plan/plan.js';
import type { Plan, Situation } from '../plan/types.js';
import { type Diagnostic, uniqueDiagnostics } from '../unit/diagnostic.js';
import { completeName, isTemplate, isUnitName, withInstance } from '../unit/names.js';
import { serviceTypeOf, type Unit } from '../unit/unit.js';
import { NEWEST_VERSION } from '../unit/version-rules.js';
import { excuseSkipped } from './skipped.js';

/** A plan with all that it was made from. Everything in this folder reads one. */
export interface Planned {
  readonly store: UnitStore;
  readonly graph: DependencyGraph;
  readonly plan: Plan;
}

/** A word from a user as the name of a unit. With no ending, it is a service unless only a target has that name. */
export function unitNameFor(store: UnitStore, word: string): string {
  const service = completeName(word);
  const target = completeName(word, 'target');
  if (!isUnitName(service)) throw new BootwaveError(`${quote(word)} is not a unit's name`, 2);
  return !store.names.resolve(service).fragment && isUnitName(target) && store.names.resolve(target).fragment
    ? target
    : service;
}

export function planBoot(store: UnitStore, word = 'default.target', graph = new DependencyGraph(store)): Planned {
  const name = unitNameFor(store, word);
  if (isTemplate(name))
    throw new BootwaveError(`${name} is a template; name an instance, such as ${withInstance(name, 'one')}`, 2);
  const made = loadAndPlan(store, graph, name);
  const hint = made.failure?.reason === 'not-found' ? hintAbout(store, made.failure.unit) : '';
  const own = made.diagnostics.map((diagnostic) =>
    diagnostic.code === 'no-plan' ? { ...diagnostic, message: diagnostic.message + hint } : diagnostic,
  );
  const diagnostics = [...store.diagnostics, ...excuseSkipped(own, graph, store), ...aboutVersion(store)];
  return { store, graph, plan: { ...made, diagnostics: uniqueDiagnostics(diagnostics) } };
}

function hintAbout(store: UnitStore, missing: string): string {
  const maker = store.makerOf(missing);
  return maker ? `; ${maker} may make it at boot, so try --generated DIR` : didYouMean(missing, store.fileNames());
}

/** Whether there is no plan only because a unit is missing that a generator may make. */
export const awaitsGenerator = ({ store, plan: { failure } }: Planned): boolean =>
  failure?.reason === 'not-found' && store.makerOf(failure.unit) !== undefined;

function aboutVersion({ rules: { version } }: UnitStore): Diagnostic[] {
  if (version <= NEWEST_VERSION) return [];
  const message = `systemd ${version} is newer than bootwave knows, so the rules of ${NEWEST_VERSION} are followed`;
  return [{ severity: 'note', code: 'newer-systemd', message }];
}

function loadAndPlan(store: UnitStore, graph: DependencyGraph, unit: string): Plan {
  try {
    graph.load(unit);
  } catch (error) {
    if (!(error instanceof BootwaveError)) throw error;
    return refusedPlan({ unit, type: 'start', mode: 'replace' }, { reason: 'error', unit, message: error.message });
  }
  return plan(graph, { ...COLD, makerOf: (name) => store.makerOf(name) }, bootRequest(graph, unit));
}

export const staysUp = (unit: Unit | undefined): boolean =>
  unit?.type !== 'service' || serviceTypeOf(unit) !== 'oneshot' || unit.service.RemainAfterExit;

/** The way down from a boot in which every start went well. */
export function planShutdown({ store, graph, plan: boot }: Planned): Planned {
  if (!boot.ok) return { store, graph, plan: boot };
  const up = new Set(
    boot.jobs.filter(({ unit, type }) => type === 'start' && staysUp(graph.get(unit))).map(({ unit }) => unit),
  );
  const situation: Situation = { queued: new Map(), stateOf: (unit) => (up.has(unit) ? 'active' : COLD.stateOf(unit)) };
  graph.load('shutdown.target');
  return { store, graph, plan: plan(graph, situation, shutdownRequest(graph)) };
}

/** The units that a plan starts, and those that these start on demand. */
export const unitsInUse = ({ graph, plan }: Planned): string[] =>
  plan.jobs.flatMap(({ unit }) => [unit, ...graph.neighbours(unit, 'Triggers')]);
