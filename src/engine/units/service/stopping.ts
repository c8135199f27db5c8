// A service's way down: ExecStop=, signals, ExecStopPost=, signals again, and then perhaps a restart.
import { isDown } from '../../../plan/job-types.js';
import { SIGNAL } from '../../../unit/signals.js';
import { type Outcome, SUCCESS } from '../../exits.js';
import { groupOf } from '../commands.js';
import { closeConnection } from '../connections.js';
import { type Force, signalProcesses } from '../kill.js';
import type { Next, Substate } from '../kind.js';
import { countRun } from './crash-loop.js';
import { dropStored } from './descriptor-store.js';
import { shouldRestart, stopTimeout } from './policy.js';
import { type Round, runOf, type Service } from './state.js';
import { reliesOnStopCommand, unseenDaemons } from './unseen-daemons.js';

/** What each value of TimeoutStartFailureMode= and TimeoutStopFailureMode= sends. */
export const FORCE_ON_TIMEOUT = { terminate: 'sigterm', abort: 'watchdog', kill: 'sigkill' } as const;

export function stop(service: Service): void {
  const { state, activeState } = service;
  state.endsByItself = undefined;
  if (state.subState === 'auto-restart') leaveRestartDelay(service);
  else if (activeState === 'active') service.enter('stop');
  else if (activeState !== 'deactivating' || state.subState === 'stop-watchdog') service.enter('stop-sigterm');
}

/** A service that is already being stopped goes on to the next, harder step. */
export function outOfMemory(service: Service, policy: 'stop' | 'kill', outcome: Outcome): void {
  const { activeState, state } = service;
  if (isDown(activeState) || state.subState === 'auto-restart') return;
  if (state.subState.endsWith('-sigkill')) service.record(outcome);
  else if (/^(stop-post|final-)/.test(state.subState)) service.enter('final-sigkill', outcome);
  else if (policy === 'kill' || state.subState.startsWith('stop-')) service.enter('stop-sigkill', outcome);
  else service.enter(activeState === 'active' ? 'stop' : 'stop-sigterm', outcome);
}

/** Ends the watches and timers that serve only a service that is coming up or running. */
export function goDown(service: Service): void {
  if (!service.state.up) return;
  service.state.up = undefined;
  for (const timer of ['watchdog', 'idle', 'Ready', 'Alive']) service.setTimer(timer);
  service.updateWatches();
}

export function findUnseen(service: Service): number[] | undefined {
  if (service.state.main || !reliesOnStopCommand(service.unit)) return undefined;
  return unseenDaemons(groupOf(service), runOf(service).leftByStart ?? []);
}

/** Where ExecStop= and ExecStopPost= lead. */
export const afterStopCommands = (round: Round): Pick<Substate<Service>, 'success' | 'failure' | 'timeout'> => {
  // A script that has failed for not finding its daemon is not at fault.
  const done: Next<Service> = (service, outcome) =>
    service.enter(`${round}-sigterm`, adoptUnseen(service) ? SUCCESS : outcome);
  const timeout: Next<Service> = (service, outcome) =>
    service.enter(`${round}-${FORCE_ON_TIMEOUT[service.unit.service.TimeoutStopFailureMode]}`, outcome);
  return { success: done, failure: done, timeout };
};

/** A substate that sends signals, and waits until the processes have gone. */
export const signalling = (round: Round, force: Force): Substate<Service> => ({
  general: 'deactivating',
  instead(service) {
    const { context, name } = service;
    goDown(service);
    if (signalProcesses(service, force, round === 'stop' && context.jobTypeOf(name) === 'restart')) return undefined;
    return force === 'sigkill' || service.group?.empty !== false ? () => endRound(service, round) : `${round}-sigkill`;
  },
  limit: ({ unit, context }) =>
    (force === 'watchdog' ? unit.service.TimeoutAbortSec : undefined) ?? stopTimeout(unit, context.defaults),
  overdue: (_, span) => `stopping took longer than ${span}`,
  success: (service) => (adoptUnseen(service) ? service.enter(`${round}-sigterm`) : endRound(service, round)),
  timeout(service, outcome) {
    const aborts = force === 'sigterm' && service.unit.service.TimeoutStopFailureMode === 'abort';
    if (force !== 'sigkill') return service.enter(`${round}-${aborts ? 'watchdog' : 'sigkill'}`, outcome);
    service.record(outcome);
    noteSurvivors(service);
    endRound(service, round);
  },
});

/** A process has gone while signals are being sent. The round is over once the main and control processes both have. */
export function oneLess(service: Service, outcome: Outcome = SUCCESS): void {
  const { subState, main, control } = service.state;
  service.record(outcome);
  if (/^(stop|final)-(sig|watchdog)/.test(subState) && !main && !control) service.enter(service.row.success);
}

/** Makes the next such daemon the main process, and says whether there was one. */
function adoptUnseen(service: Service): boolean {
  const run = runOf(service);
  for (let pid = run.unseen?.shift(); pid !== undefined; pid = run.unseen?.shift()) {
    const id = groupOf(service).adopt(pid);
    if (id === undefined) continue;
    service.state.main = { id, pid };
    run.mainIsUnseen = true;
    return true;
  }
  return false;
}

function noteSurvivors(service: Service): void {
  const { state, unit } = service;
  const signalled = unit.kill.KillMode === 'process' ? [state.main, state.control] : groupOf(service).processes();
  state.survivors =
    unit.kill.FinalKillSignal === SIGNAL.KILL ? signalled.flatMap((each) => each?.pid ?? []) : undefined;
}

export function stopFailure({ state: { survivors }, group }: Service): string | undefined {
  const survivor = survivors && group?.processes().find(({ pid }) => survivors.includes(pid));
  if (!survivor) return undefined;
  return `process ${survivor.pid} has survived SIGKILL; the manager may lack CAP_KILL, or the process hangs in the kernel`;
}

function endRound(service: Service, round: Round): void {
  service.state.control = undefined;
  service.enter(round === 'stop' ? 'stop-post' : finish);
}

function finish(service: Service): void {
  const { context, name, unit, state } = service;
  const job = context.jobTypeOf(name);
  const mayRestart = state.endsByItself && !stopFailure(service) && job !== 'stop' && !context.isShuttingDown;
  const restarts = Boolean(mayRestart) && shouldRestart(unit, state.result, state.run?.mainExit);
  const comesBack = restarts || job === 'restart' || (job === 'start' && !state.endsByItself);
  state.main = undefined;
  state.restart = restarts ? 'pending' : undefined;
  state.hasEndedForGood = !restarts;
  countRun(state, context.host.clock.now(), restarts);
  if (unit.service.PIDFile) groupOf(service).removePidFile(unit.service.PIDFile);
  service.cleanUp(comesBack);
  if (!comesBack) letGo(service);
  if (!restarts || unit.service.RestartMode !== 'direct') service.settle();
  if (restarts) service.enter('auto-restart');
}

export function restartNow(service: Service): void {
  const { context, name, state } = service;
  if (context.jobTypeOf(name) === 'stop' || context.isShuttingDown) return;
  state.restart = 'due';
  state.restarts = (state.restarts ?? 0) + 1;
  context.witness?.(service, { kind: 'restart-scheduled', restarts: state.restarts });
  const isDirect = service.unit.service.RestartMode === 'direct';
  if (isDirect && context.jobTypeOf(name) === 'start' && context.rerunJob(name)) return;
  const { failure } = context.request({ unit: name, type: isDirect ? 'start' : 'restart', mode: 'replace' });
  if (!failure) return;
  state.restart = undefined;
  service.setResult({ result: 'resources', cause: `cannot restart: ${failure.message}` });
  letGo(service);
  service.settle();
}

/** The move is made while the restart still counts as on its way, as this is no new end of a run. */
function leaveRestartDelay(service: Service): void {
  const comesBack = service.context.jobTypeOf(service.name) === 'restart';
  service.moveTo('dead');
  if (comesBack) return;
  service.cleanUp();
  startAbandoned(service);
}

export function startAbandoned(service: Service): void {
  // A restart that is due and has lost its job would otherwise leave the unit waiting for ever.
  if (service.state.subState === 'auto-restart') service.moveTo('dead');
  service.state.restart = undefined;
  letGo(service);
}

/** Closes what was kept for a next run. Whoever reads from a stream that the service was given waits for that. */
export function letGo(service: Service): void {
  const { state, context, unit } = service;
  closeConnection(service);
  for (const stream of state.streams ?? []) if (stream !== null) context.host.descriptors.close(stream);
  state.streams = undefined;
  state.activation = undefined;
  if (unit.service.FileDescriptorStorePreserve !== 'yes') dropStored(service);
}
