// A service: the table of its substates, and what the end of its processes means in each.
import { formatTimeSpan } from '../../../unit/time-span.js';
import { serviceTypeOf } from '../../../unit/unit.js';
import { judge } from '../../exits.js';
import type { Exit } from '../../host.js';
import type { UnitStatus } from '../../types.js';
import { groupOf, mainCommandOf, running, subjectOf } from '../commands.js';
import type { Substate } from '../kind.js';
import type { Kind } from '../machine.js';
import { isInCrashLoop } from './crash-loop.js';
import { dropStored, HANG_UPS } from './descriptor-store.js';
import { judgeControl, launchExtras } from './launching.js';
import { adoptFromPidFile } from './main-process.js';
import { notified } from './messages.js';
import { restartDelay, startTimeout, stopTimeout } from './policy.js';
import { awaitedProbe, awaitNextRound, openProbes, PROBES, probeTimer } from './probing.js';
import { bark, endReload, feedWatchdog, finite, reload, review, runtimeLeft } from './running.js';
import * as starting from './starting.js';
import { runOf, type Service } from './state.js';
import * as stopping from './stopping.js';

type Row = Substate<Service>;
type ListRole = 'ExecCondition' | 'ExecStartPre' | 'ExecStartPost' | 'ExecReload' | 'ExecStop' | 'ExecStopPost';

const untilStarted = ({ unit, context }: Service): number => startTimeout(unit, context.defaults);

const STARTING: Row = {
  general: 'activating',
  limit: untilStarted,
  overdue: starting.slowStart,
  failure: 'stop-sigterm',
  timeout: starting.startTimedOut,
};
const RELOADING: Row = {
  general: 'reloading',
  limit: untilStarted,
  overdue: (_, span) => `reloading took longer than ${span}`,
  timeout(service, outcome) {
    runOf(service).announced = undefined;
    endReload(service, outcome);
  },
};
const STOPPING: Row = { general: 'deactivating', limit: ({ unit, context }) => stopTimeout(unit, context.defaults) };

/** A service without such commands is never seen in their substate. `before` is done either way. */
const commands = (role: ListRole, row: Row, before?: (service: Service) => void): Row => ({
  ...running(role, ({ unit }: Service) => unit.service[role]),
  ...row,
  instead(service) {
    before?.(service);
    return service.unit.service[role].length === 0 ? row.success : undefined;
  },
});

export const SERVICE: Kind<Service> = {
  substates: {
    condition: commands('ExecCondition', { ...STARTING, success: 'start-pre' }),
    'start-pre': commands('ExecStartPre', { ...STARTING, success: 'start' }),
    start: {
      ...STARTING,
      instead(service) {
        const cause = openProbes(service);
        return cause === undefined ? cause : () => service.enter('stop-sigterm', { result: 'resources', cause });
      },
      run: starting.runMain,
      success: starting.afterFork,
    },
    'start-post': commands('ExecStartPost', { ...STARTING, success: starting.afterStartPost }, (service) => {
      awaitNextRound(service);
      feedWatchdog(service);
    }),
    running: {
      general: 'active',
      limit: runtimeLeft,
      overdue: ({ unit }) => `it ran for longer than RuntimeMaxSec=${formatTimeSpan(unit.service.RuntimeMaxSec)}`,
      timeout: 'stop',
    },
    exited: { general: 'active' },
    reload: commands('ExecReload', {
      general: 'reloading',
      limit: untilStarted,
      success: (service, outcome) => service.enter(runOf(service).owesAnswer ? 'reload-signal' : endReload, outcome),
      failure: endReload,
      timeout: endReload,
    }),
    'reload-signal': RELOADING,
    'reload-notify': RELOADING,
    stop: commands('ExecStop', { ...STOPPING, ...stopping.afterStopCommands('stop') }, (service) => {
      stopping.goDown(service);
      runOf(service).unseen = stopping.findUnseen(service);
    }),
    'stop-watchdog': stopping.signalling('stop', 'watchdog'),
    'stop-sigterm': stopping.signalling('stop', 'sigterm'),
    'stop-sigkill': stopping.signalling('stop', 'sigkill'),
    'stop-post': commands('ExecStopPost', { ...STOPPING, ...stopping.afterStopCommands('final') }),
    'final-watchdog': stopping.signalling('final', 'watchdog'),
    'final-sigterm': stopping.signalling('final', 'sigterm'),
    'final-sigkill': stopping.signalling('final', 'sigkill'),
    'auto-restart': {
      general: 'activating',
      limit: ({ unit, context, state }) => restartDelay(unit, context.defaults, state.restarts ?? 0),
      timeout: stopping.restartNow,
    },
  },
  timers: { watchdog: bark, idle: starting.launchProgram, Ready: probeTimer('Ready'), Alive: probeTimer('Alive') },
  watches: [...starting.START_WATCHES, ...PROBES, HANG_UPS],
  start: starting.start,
  stop: stopping.stop,
  reload,

  takesSlot: () => true,
  // A start beside a process that has survived would make a second copy.
  obstacle: stopping.stopFailure,
  stopFailure: stopping.stopFailure,
  reloadFailure: ({ state }) => state.run?.lastReload?.cause,
  restart: ({ state }) => state.restart,
  holdsDescriptors: ({ state }) => Boolean(state.store?.length || state.connection),
  details,
  holdsProgram: ({ state }) => state.up?.isHeldBack === 'by a hold',
  launchProgram: starting.launchProgram,

  startAbandoned: stopping.startAbandoned,
  launchExtras,
  judgeControl,
  controlEndedLate: stopping.oneLess,
  outOfMemory: stopping.outOfMemory,
  mainEnded,
  notified,

  startIsWaiting(service) {
    const { unit, state } = service;
    if (unit.rules.startHurriesRestart && state.subState === 'auto-restart' && state.restart === 'pending')
      service.setDeadline(0);
  },

  startRefused(service) {
    service.state.restart = undefined;
    service.state.hasEndedForGood = true;
    service.cleanUp();
  },

  reconfigured(service) {
    const { unit, state } = service;
    const hasNewLimit = unit.loadState === 'loaded' && finite(unit.service.RuntimeMaxSec) !== state.up?.ran?.most;
    if (state.subState === 'running' && hasNewLimit) service.enter('running');
    starting.lookAtPidFile(service);
  },

  release(service) {
    service.state.restart = undefined;
    stopping.goDown(service);
    stopping.letGo(service);
    dropStored(service);
  },

  mainReached(service, stage) {
    const awaited = stage === 'forked' ? 'simple' : 'exec';
    if (service.state.subState === 'start' && serviceTypeOf(service.unit) === awaited) starting.ready(service);
  },

  emptied(service) {
    if (service.isStarting) starting.emptiedWhileStarting(service);
    else if (service.state.subState === 'running') review(service);
    else stopping.oneLess(service);
  },
};

function details(service: Service): Partial<UnitStatus> {
  const { state, unit, activeState, context } = service;
  const { mainExit, statusText, statusErrno, lastReload } = runOf(service);
  const probe = awaitedProbe(service);
  const hasNoSuchState = !unit.rules.namesNotifiedReload && unit.service.Type !== 'notify-reload';
  return {
    subState: activeState === 'reloading' && hasNoSuchState ? 'reload' : state.subState,
    mainPid: state.main?.pid,
    mainExit,
    storedDescriptors: state.store?.length ?? 0,
    crashLoop: (activeState !== 'inactive' && isInCrashLoop(state, context.host.clock.now())) || undefined,
    awaited: probe && `${probe.label}; last answer: ${probe.lastAnswer}`,
    statusText,
    statusErrno,
    restarts: state.restarts ?? 0,
    reloadResult: lastReload?.result ?? 'success',
  };
}

function mainEnded(service: Service, exit: Exit): void {
  const { state, unit } = service;
  const { PIDFile, SuccessExitStatus, ExitType } = unit.service;
  const run = runOf(service);
  const { empty } = groupOf(service);
  state.main = undefined;
  // An init script would not judge the exit of a daemon that it could not see.
  if (run.mainIsUnseen) return void stopping.oneLess(service);
  // A daemon may hand over to a successor by writing its PID file anew.
  if (PIDFile && !empty && adoptFromPidFile(service, PIDFile) === undefined) return;
  run.mainExit = exit;
  const isOneshot = serviceTypeOf(unit) === 'oneshot';
  const command = mainCommandOf(service);
  const outcome = judge(exit, () => (isOneshot && command ? subjectOf('ExecStart', command) : 'the main process'), {
    isDaemon: !isOneshot,
    ignoresFailure: command?.ignoresFailure ?? false,
    alsoSuccess: SuccessExitStatus,
  });
  const program = command?.program ?? '';
  if (outcome.result !== 'success')
    service.context.witness?.(service, { kind: 'process-failed', isMain: true, role: 'ExecStart', program, exit });
  if (state.subState === 'start') starting.mainEndedWhileStarting(service, outcome);
  else if (service.activeState === 'deactivating') stopping.oneLess(service, outcome);
  else if ((ExitType === 'cgroup' && !empty) || state.control) service.record(outcome);
  else review(service, outcome);
}
