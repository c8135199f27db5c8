// Brings a running stack in line with its files: what `up` does on a running stack, and `--watch` after each save.

import type { Changes } from '../../control/replies.js';
import type { Manager } from '../../engine/manager.js';
import { pulledIn } from '../../engine/pulled-in.js';
import { portsAskedIn } from '../../load/project/ports.js';
import { allReplicas, isSurplus } from '../../load/project/replicas.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { JobType, Request } from '../../plan/types.js';
import { compareNames } from '../../unit/names.js';
import { serviceTypeOf, type Unit } from '../../unit/unit.js';
import type { Sources } from './environment.js';
import { leftOutBy, type Selection } from './selection.js';
import type { RunningStack } from './stack.js';
import type { ProjectState } from './state.js';
import { loadFault, Verdict } from './verdict.js';

export interface ChangeRequest extends Selection, Partial<Sources> {
  /** A save set this off, and not a command. A unit that was stopped stays so, and one whose file has gone goes on. */
  readonly isAutomatic?: boolean;
  /** Units whose Watch= paths have changed. */
  readonly touched?: readonly string[];
  /** Called before any job runs. */
  readonly announce?: (changes: Changes) => void;
}

export interface Applied {
  readonly changes: Changes;
  readonly verdict: Verdict;
}

const textOf = ({ files }: Unit): string => JSON.stringify(files);

/** Reads the files again, and submits the jobs. Throws, with nothing changed, where `.env` cannot be read. */
export async function applyChanges(stack: RunningStack, state: ProjectState, request: ChangeRequest): Promise<Applied> {
  const { manager, units } = stack;
  const { goals, scale, isNamed, isAutomatic, touched = [] } = request;
  const newVariables = state.dotenv.read(
    portsAskedIn(units.readFiles(scale), [...goals, ...allReplicas(scale)]),
    request,
  );
  const wantedBefore = new Set(
    pulledIn(manager, goals)
      .filter(isLoaded)
      .map(({ name }) => name),
  );
  for (const [name, count] of scale) units.scale.set(name, count);
  const unusable = unusableFiles(stack, isAutomatic);
  await manager.reload(new Map(Array.from(unusable.keys(), (name) => [name, manager.unit(name)])));
  const wanted = pulledIn(manager, goals);
  const wantedNames = new Set(wanted.map(({ name }) => name));
  const isInReach = (name: string): boolean => !isNamed || wantedNames.has(name);
  const spared = isAutomatic ? new Map<string, string>() : leaveOut(manager, state, request, isInReach);

  /** Why the unit's present or last run is not what its files say. */
  const reasonFor = (unit: Unit): string | undefined => {
    const { name } = unit;
    const previous = manager.historyOf(name)?.startedWith;
    const [earlier, { invocationId }] = [state.outdated.get(name), manager.status(name)];
    if (earlier && earlier.invocationId !== invocationId) state.outdated.delete(name);
    if (newVariables && unit.type === 'service') state.outdated.set(name, { invocationId, reason: newVariables });
    if (spared.has(name)) return undefined;
    if (previous && unit.type !== 'target' && isInReach(name) && textOf(previous) !== textOf(unit))
      return 'the unit file has changed';
    if (touched.includes(name)) return 'a Watch= path has changed';
    return newVariables || !isAutomatic ? state.outdated.get(name)?.reason : undefined;
  };
  const jobFor = (unit: Unit, isOutdated: boolean): JobType | undefined => {
    const { name } = unit;
    const { activeState, subState, cause, conditionsHeld, invocationId, job } = manager.status(name);
    if (spared.has(name) && isSurplus(name, scale)) return isDown(activeState) && !job ? undefined : 'stop';
    if (spared.has(name) || state.leftOut.has(name)) return undefined;
    if (!isLoaded(unit)) return !isDown(activeState) && isInReach(name) && !loadFault(unit) ? 'stop' : undefined;
    if (isOutdated && activeState !== 'inactive') return isDown(activeState) ? 'start' : 'restart';
    if (!wantedNames.has(name) || isUp(activeState) || unit.unit.RefuseManualStart) return undefined;
    if (hasFinished(manager, unit)) return isOutdated || (isNamed && goals.includes(name)) ? 'start' : undefined;
    const isWaiting = activeState === 'inactive' && conditionsHeld !== false;
    if (isWaiting && cause !== undefined) return 'start';
    if (!isAutomatic) return subState === 'auto-restart' ? 'restart' : 'start';
    // A broken file keeps the units that need it from getting any job at all.
    if (isWaiting && !invocationId && !job && !hasRunningRival(manager, name)) return 'start';
    // A service that ended by itself, as a script with a mistake in it may, is not one that the user stopped.
    return !wantedBefore.has(name) || (isOutdated && manager.historyOf(name)?.state.endsByItself) ? 'start' : undefined;
  };
  const reasons: Record<string, string> = {};
  const jobs = [...manager.graph.units()].flatMap((unit): Request[] => {
    if (unit.type === 'slice' || manager.isPassedOver(unit.name)) return [];
    const reason = reasonFor(unit);
    const type = jobFor(unit, reason !== undefined);
    if (type === 'restart') reasons[unit.name] = reason ?? 'the last run has ended';
    if (type === 'stop')
      reasons[unit.name] = spared.has(unit.name) ? '--scale asks for fewer' : 'the unit file has gone';
    // Whatever requires a replica goes on without it.
    const mode = spared.has(unit.name) ? 'ignore-requirements' : 'replace';
    return type ? [{ unit: unit.name, type, mode }] : [];
  });
  const missing = isNamed ? goals.filter((name) => !isLoaded(manager.unit(name))) : [];
  const requests = [...jobs, ...missing.map((unit) => ({ unit, type: 'start', mode: 'replace' }) as const)];
  const changes = changesOf(manager, requests, reasons, state.leftOut);
  request.announce?.(changes);

  const verdict = new Verdict(stack);
  for (const [name, fault] of unusable)
    if (isInReach(name) && !spared.has(name)) verdict.fail(name, `${fault}; it keeps running with its earlier file`);
  verdict.expect(wanted.filter(({ name }) => !spared.has(name) && !state.leftOut.has(name)));
  for (const { plan } of manager.submitAll(requests)) verdict.follow(plan);
  return { changes, verdict };
}

/**
 * Gives the units that this request must not touch. Those that are down, or are to be stopped, stay out until somebody asks for
 * them. One that is running goes on as it is, with its Restart=.
 */
export function leaveOut(
  manager: Manager,
  { leftOut }: ProjectState,
  selection: Selection,
  isInReach: (name: string) => boolean,
): Map<string, string> {
  const spared = leftOutBy(manager, selection);
  for (const name of [...leftOut.keys()]) if (isInReach(name)) leftOut.delete(name);
  for (const [name, reason] of spared) {
    const { activeState, job } = manager.status(name);
    if (activeState === 'failed') manager.resetFailed(name);
    if ((isDown(activeState) && !job) || isSurplus(name, selection.scale)) leftOut.set(name, reason);
  }
  return spared;
}

/** The plans also name the units that are restarted or stopped along with those that they require. */
function changesOf(
  manager: Manager,
  requests: readonly Request[],
  own: Readonly<Record<string, string>>,
  leftOut: ReadonlyMap<string, string>,
): Changes {
  const planned = requests
    .flatMap((request) => manager.preview(request).jobs.map(({ unit, type }) => ({ unit, type, by: request.unit })))
    .filter(({ unit }) => !/\.(target|slice)$/.test(unit));
  const named = (wanted: JobType): string[] =>
    [...new Set(planned.filter(({ type }) => type === wanted).map(({ unit }) => unit))].sort();
  const restarted = named('restart');
  const started = named('start').filter(
    (name) => !restarted.includes(name) && !leftOut.has(name) && !isUp(manager.status(name).activeState),
  );
  const reasons = planned
    .filter(({ type }) => type === 'restart' || type === 'stop')
    .sort((a, b) => compareNames(a.unit, b.unit))
    .map(({ unit, by }) => [unit, own[unit] ?? `because of ${by}`]);
  const diagnostics = requests
    .flatMap(({ unit }) => manager.unit(unit).diagnostics)
    .filter(({ severity }) => severity === 'warning');
  return { started, restarted, stopped: named('stop'), reasons: Object.fromEntries(reasons), diagnostics };
}

const isLoaded = ({ loadState }: Unit): boolean => loadState === 'loaded';

const hasRunningRival = (manager: Manager, name: string): boolean =>
  (['Conflicts', 'ConflictedBy'] as const).some((kind) =>
    manager.graph.neighbours(name, kind).some((other) => !isDown(manager.status(other).activeState)),
  );

function hasFinished(manager: Manager, unit: Unit): boolean {
  const { activeState, invocationId, cause } = manager.status(unit.name);
  const isOneshot = unit.type === 'service' && serviceTypeOf(unit) === 'oneshot' && !unit.service.RemainAfterExit;
  return isOneshot && activeState === 'inactive' && invocationId !== undefined && cause === undefined;
}

/** The running units whose new files do not load, each with the reason. They keep their old definition, so Restart= still works. */
function unusableFiles({ manager, units }: RunningStack, countsMissing: boolean | undefined): Map<string, string> {
  const files = units.readFiles();
  const running = [...manager.graph.units()].filter(
    (unit) => isLoaded(unit) && unit.fragmentPath !== undefined && !isDown(manager.status(unit.name).activeState),
  );
  return new Map(
    running.flatMap(({ name }) => {
      const unit = files.load(name);
      const fault = loadFault(unit) ?? (countsMissing && !isLoaded(unit) ? 'its file is missing or empty' : undefined);
      return fault ? [[name, fault]] : [];
    }),
  );
}
