// Brings a running stack in line with its files: what `up` does on a running stack, and `--watch` after each save.
import type { Changes } from '../../control/replies.js';
import type { Manager } from '../../engine/manager.js';
import { isDown, isUp } from '../../plan/job-types.js';
import type { JobType } from '../../plan/types.js';
import { serviceTypeOf, type Unit } from '../../unit/unit.js';
import type { Environment } from './environment.js';
import type { RunningStack } from './stack.js';
import { loadFault, pulledIn, Verdict } from './verdict.js';

export interface ChangeRequest {
  /** The units to have up, with all that they pull in. */
  readonly goals: readonly string[];
  /** The user named the goals. So only they and what they pull in are touched, and a finished oneshot among them runs again. */
  readonly isNamed?: boolean;
  /** A save set this off, and not a command. A unit that was stopped stays so, and one whose file has gone goes on. */
  readonly isAutomatic?: boolean;
  /** Units whose Watch= paths have changed. */
  readonly touched?: readonly string[];
  readonly environment?: Environment;
  /** Called before any job runs. */
  readonly announce?: (changes: Changes) => void;
}

export interface Applied {
  readonly changes: Changes;
  readonly verdict: Verdict;
}

const textOf = ({ files }: Unit): string => JSON.stringify(files);

/** Reads the files again, and submits the jobs. Throws, with nothing changed, where `.env` cannot be read. */
export async function applyChanges(stack: RunningStack, request: ChangeRequest): Promise<Applied> {
  const { manager, dotenv } = stack;
  const { goals, isNamed, isAutomatic, touched = [] } = request;
  const variables = (): string => JSON.stringify([...dotenv.variables].sort());
  const variablesBefore = variables();
  dotenv.read(request.environment);
  const hasNewVariables = variables() !== variablesBefore;

  const wantedBefore = new Set(
    pulledIn(manager, goals)
      .filter(isLoaded)
      .map(({ name }) => name),
  );
  const unusable = unusableFiles(stack, isAutomatic);
  await manager.reload(new Map(Array.from(unusable.keys(), (name) => [name, manager.unit(name)])));
  const wanted = pulledIn(manager, goals);
  const wantedNames = new Set(wanted.map(({ name }) => name));
  const isInReach = (name: string): boolean => !isNamed || wantedNames.has(name);

  const jobFor = (unit: Unit): JobType | undefined => {
    const { name } = unit;
    const { activeState, subState, cause, conditionsHeld } = manager.status(name);
    const isWanted = wantedNames.has(name);
    if (!isLoaded(unit)) return !isDown(activeState) && isInReach(name) && !loadFault(unit) ? 'stop' : undefined;
    const previous = manager.historyOf(name)?.startedWith;
    const isEdited = previous !== undefined && unit.type !== 'target' && textOf(previous) !== textOf(unit);
    const isOutdated =
      (isEdited && isInReach(name)) || touched.includes(name) || (hasNewVariables && unit.type === 'service');
    if (isOutdated && activeState !== 'inactive') return isDown(activeState) ? 'start' : 'restart';
    if (!isWanted || isUp(activeState) || unit.unit.RefuseManualStart) return undefined;
    if (hasFinished(manager, unit)) return isOutdated || (isNamed && goals.includes(name)) ? 'start' : undefined;
    const wasHeldBack = activeState === 'inactive' && cause !== undefined && conditionsHeld !== false;
    if (wasHeldBack) return 'start';
    // A service that ended by itself, as a script with a mistake in it may, is not one that the user stopped.
    if (isAutomatic)
      return !wantedBefore.has(name) || (isOutdated && manager.historyOf(name)?.state.endsByItself)
        ? 'start'
        : undefined;
    return subState === 'auto-restart' ? 'restart' : 'start';
  };
  const jobs = [...manager.graph.units()].flatMap((unit) => {
    const type = unit.type === 'slice' || manager.isPassedOver(unit.name) ? undefined : jobFor(unit);
    return type ? [{ unit: unit.name, type, mode: 'replace' } as const] : [];
  });
  const missing = isNamed ? goals.filter((name) => !isLoaded(manager.unit(name))) : [];
  const requests = [...jobs, ...missing.map((unit) => ({ unit, type: 'start', mode: 'replace' }) as const)];
  // The plans also name the units that are restarted along with those that they require.
  const planned = requests
    .flatMap((each) => manager.preview(each).jobs)
    .filter(({ unit }) => !/\.(target|slice)$/.test(unit));
  const named = (wantedType: JobType): string[] =>
    [...new Set(planned.filter(({ type }) => type === wantedType).map(({ unit }) => unit))].sort();
  const restarted = named('restart');
  const started = named('start').filter((name) => !restarted.includes(name) && !isUp(manager.status(name).activeState));
  const diagnostics = jobs
    .flatMap(({ unit }) => manager.unit(unit).diagnostics)
    .filter(({ severity }) => severity === 'warning');
  const changes = { started, restarted, stopped: named('stop'), diagnostics };
  request.announce?.(changes);

  const verdict = new Verdict(stack);
  for (const [name, fault] of unusable)
    if (isInReach(name)) verdict.fail(name, `${fault}; it keeps running with its earlier file`);
  verdict.expect(wanted);
  // Someone who saves five times in ten seconds has not made a crash loop, so the start limit begins anew.
  for (const name of [...started, ...restarted]) manager.resetFailed(name);
  for (const { plan } of manager.submitAll(requests)) verdict.follow(plan);
  return { changes, verdict };
}

const isLoaded = ({ loadState }: Unit): boolean => loadState === 'loaded';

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
