// A service's way up, and what counts as ready for each Type=.
import type { ExecCommand } from '../../../unit/command-line.js';
import { SECOND } from '../../../unit/time-span.js';
import { serviceTypeOf } from '../../../unit/unit.js';
import { busSocketOf } from '../../bus.js';
import type { Outcome } from '../../exits.js';
import { groupOf, runPhase, slowCommand } from '../commands.js';
import type { Watch } from '../kind.js';
import { adoptFromPidFile, guessMain, spawnMain } from './main-process.js';
import { notifyAccess, startTimeout, waitsForReady } from './policy.js';
import { awaitedProbe, awaitReady } from './probing.js';
import { finite, review } from './running.js';
import { runOf, type Service } from './state.js';
import { FORCE_ON_TIMEOUT } from './stopping.js';
import { orphansIn, reliesOnStopCommand } from './unseen-daemons.js';

/** How long Type=idle holds its program back at most. */
const IDLE_LIMIT = 5 * SECOND;

export const START_WATCHES: readonly Watch<Service, unknown>[] = [
  {
    wanted: ({ state }) => state.up?.hasBusName !== undefined,
    open(service) {
      const { context, state, unit } = service;
      const changed = service.guarded((isOwned: boolean) => {
        if (state.up) state.up.hasBusName = isOwned;
        if (isOwned && state.subState === 'start') ready(service);
        else if (!isOwned && state.subState === 'running') review(service);
      });
      return context.host.bus.watchName(busSocketOf(context.graph), unit.service.BusName ?? '', changed);
    },
  },
  {
    wanted: ({ state, unit }) => state.up?.pidFileFault !== undefined && unit.service.PIDFile,
    open: (service, path) =>
      service.context.host.files.watch(
        String(path),
        { writes: true },
        service.guarded(() => lookAtPidFile(service)),
      ),
  },
  {
    wanted: ({ state }) => state.up?.isHeldBack === true,
    open: (service) =>
      service.context.whenIdle(
        service.name,
        service.guarded(() => launchProgram(service)),
      ),
  },
];

export function start(service: Service): void {
  const { state, unit } = service;
  const { SendSIGKILL, KillMode } = unit.kill;
  if (state.hasEndedForGood || (state.restart !== 'due' && unit.rules.manualStartResetsRestarts)) state.restarts = 0;
  if (state.restart !== 'due') state.shortRuns = undefined;
  state.restart = undefined;
  state.endsByItself = true;
  state.main = undefined;
  state.mainCommand = undefined;
  state.run = { beganAt: service.context.host.clock.now() };
  state.up = { watchdogInterval: finite(unit.service.WatchdogSec) };
  if (!SendSIGKILL && (KillMode === 'control-group' || KillMode === 'mixed') && service.group?.empty === false) {
    const cause = 'processes of its last run are still there, and SendSIGKILL=no does not let them be killed';
    service.enter('stop-sigterm', { result: 'resources', cause });
  } else service.enter('condition');
}

export function runMain(service: Service): void {
  const { ExecStart } = service.unit.service;
  const { up = {} } = service.state;
  const type = serviceTypeOf(service.unit);
  const [command] = ExecStart;
  if (type === 'oneshot' || !command) return void runOneshot(service, ExecStart);
  if (type === 'forking') return void runPhase(service, 'ExecStart', [command]);
  if (type === 'dbus') up.hasBusName = false;
  service.updateWatches();
  const isHeld = service.context.holdsProgram(service.name);
  if (type !== 'idle' && !isHeld) return void spawnMain(service, command);
  up.isHeldBack = isHeld ? 'by a hold' : true;
  service.state.mainCommand = command;
  if (!isHeld) service.setTimer('idle', IDLE_LIMIT);
  ready(service);
}

function runOneshot(service: Service, [command, ...remaining]: readonly ExecCommand[]): void {
  if (!command) return void ready(service);
  service.state.mainCommand = command;
  runOf(service).remaining = remaining;
  service.setDeadline(startTimeout(service.unit, service.context.defaults));
  spawnMain(service, command);
}

export function launchProgram(service: Service): void {
  const { up, mainCommand } = service.state;
  if (!up?.isHeldBack || !mainCommand) return;
  up.isHeldBack = undefined;
  service.state.mainCommand = undefined;
  service.setTimer('idle');
  spawnMain(service, mainCommand);
}

/** Type= is satisfied. */
export function ready(service: Service): void {
  const { unit, context, state } = service;
  const probing = state.up?.Ready;
  if (!probing) return void service.enter('start-post');
  if (probing.index !== undefined) return;
  // A oneshot has no limit by default, but a probe that never holds must not keep a boot waiting for ever.
  const spent = serviceTypeOf(unit) === 'oneshot' ? 0 : context.host.clock.now() - probing.openedAt;
  service.setDeadline(unit.service.TimeoutStartSec ?? context.defaults.timeoutStart, spent);
  awaitReady(service);
}

/** ExecStartPost= may be what writes the PID file, so with one the file is not waited for yet. */
export function afterFork(service: Service): void {
  if (findMain(service, service.unit.service.ExecStartPost.length === 0)) ready(service);
}

export function afterStartPost(service: Service): void {
  const isKnown = serviceTypeOf(service.unit) !== 'forking' || runOf(service).mainWasKnown;
  if (isKnown || findMain(service, true)) review(service);
}

/** Says whether the start can go on. A daemon may write its PID file only after its parent has exited. */
function findMain(service: Service, waits: boolean): boolean {
  const { unit, state } = service;
  const path = unit.service.PIDFile;
  if (!path) guessMain(service);
  if (!path && !state.main && reliesOnStopCommand(unit)) runOf(service).leftByStart = orphansIn(groupOf(service));
  const fault = path && adoptFromPidFile(service, path);
  if (!fault || !waits || !state.up) return true;
  state.up.pidFileFault = fault;
  if (groupOf(service).empty) emptiedWhileStarting(service);
  else lookAtPidFile(service);
  return false;
}

/** The watch goes up before the look, so that nothing can slip in between. */
export function lookAtPidFile(service: Service): void {
  const { up, subState } = service.state;
  const path = service.unit.service.PIDFile;
  if (up?.pidFileFault === undefined || !path) return;
  service.updateWatches();
  up.pidFileFault = adoptFromPidFile(service, path);
  if (up.pidFileFault === undefined) (subState === 'start' ? ready : review)(service);
}

export function slowStart(service: Service, span: string): string {
  const { unit, state } = service;
  const probe = awaitedProbe(service);
  if (probe) return `${probe.label} did not hold within ${span}; last answer: ${probe.lastAnswer}`;
  if (state.up?.pidFileFault) return `${slowCommand(service, span)}: ${state.up.pidFileFault}`;
  if (state.phase?.rest) return slowCommand(service, span);
  const onBus = serviceTypeOf(unit) === 'dbus' ? `waiting for ${unit.service.BusName} on the bus` : 'starting';
  return `${waitsForReady(unit) ? 'waiting for READY=1' : onBus} took longer than ${span}`;
}

export const startTimedOut = (service: Service, outcome: Outcome): void =>
  service.enter(`stop-${FORCE_ON_TIMEOUT[service.unit.service.TimeoutStartFailureMode]}`, outcome);

export function mainEndedWhileStarting(service: Service, outcome: Outcome): void {
  const { unit } = service;
  const { empty } = groupOf(service);
  if (outcome.result !== 'success') service.enter('stop-sigterm', outcome);
  else if (serviceTypeOf(unit) === 'oneshot') runOneshot(service, runOf(service).remaining ?? []);
  else if (unit.service.ExitType === 'cgroup' && !empty) return;
  else if (awaitedProbe(service)) brokeProtocol(service, `it exited before ${awaitedProbe(service)?.label} held`);
  else if (!waitsForReady(unit)) review(service);
  else if (!unit.service.RemainAfterExit || notifyAccess(unit) === 'main' || empty) brokeProtocol(service);
}

export function emptiedWhileStarting(service: Service): void {
  const { state, unit } = service;
  const probe = awaitedProbe(service);
  // A oneshot's commands are over before its probes begin. Any other service that has gone can no longer become ready.
  if (state.main || state.control || (probe && serviceTypeOf(unit) === 'oneshot')) return;
  if (state.up?.pidFileFault) brokeProtocol(service, `no process is left, and ${state.up.pidFileFault}`);
  else if (probe) brokeProtocol(service, `it exited before ${probe.label} held`);
  else if (state.subState === 'start') (waitsForReady(unit) ? brokeProtocol : review)(service);
}

const brokeProtocol = (service: Service, cause = 'it exited without sending READY=1'): void =>
  service.enter('stop-sigterm', { result: 'protocol', cause });
