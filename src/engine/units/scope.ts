// A scope: processes that someone else has started. It is up for as long as one of them is left.

import { isDown } from '../../plan/job-types.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { ScopeUnit } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import { signalProcesses } from './kill.js';
import type { Substate } from './kind.js';
import type { Kind, Machine } from './machine.js';
import { momentOf } from './moments.js';
import type { UnitState } from './state.js';

interface ScopeState extends UnitState<'running' | 'abandoned' | 'stop-sigterm' | 'stop-sigkill'> {
  /** Its share of RuntimeRandomizedExtraSec=, drawn once so that a reload does not move its end. */
  share?: number;
}

type Scope = Machine<ScopeUnit, ScopeState>;

/** The processes that are left go on running, outside any unit. */
function finish(scope: Scope, outcome?: Outcome): void {
  scope.group?.close();
  scope.settle(outcome);
}

const STOPPING: Substate<Scope> = {
  general: 'deactivating',
  limit: ({ unit, context }) => unit.scope.TimeoutStopSec ?? context.defaults.timeoutStop,
  overdue: (_, span) => `its processes were still there after ${span}`,
};

export const SCOPE: Kind<Scope> = {
  substates: {
    running: {
      general: 'active',
      limit: runtimeOf,
      overdue: ({ unit }) => `it ran for longer than RuntimeMaxSec=${formatTimeSpan(unit.scope.RuntimeMaxSec)}`,
      timeout: 'stop-sigterm',
    },
    abandoned: { general: 'active' },
    'stop-sigterm': {
      ...STOPPING,
      instead: (scope) => (askController(scope) || signalProcesses(scope, 'sigterm') ? undefined : 'stop-sigkill'),
      timeout: 'stop-sigkill',
    },
    'stop-sigkill': {
      ...STOPPING,
      instead: (scope) => (signalProcesses(scope, 'sigkill') ? undefined : finish),
      timeout: finish,
    },
  },
  start: (scope) => scope.enter('running'),
  stop: (scope) => scope.activeState === 'active' && scope.enter('stop-sigterm'),
  emptied: (scope) => !isDown(scope.activeState) && scope.settle(),
  outOfMemory(scope, policy, outcome) {
    if (isDown(scope.activeState)) return;
    scope.enter(policy === 'stop' && scope.activeState === 'active' ? 'stop-sigterm' : 'stop-sigkill', outcome);
  },
  startAbandoned: ({ group }) => group?.close(),
  release: ({ group }) => group?.close(),

  reconfigured(scope) {
    const { state, unit } = scope;
    if (state.subState !== 'running' || unit.loadState !== 'loaded') return;
    scope.setDeadline(runtimeOf(scope), scope.now().monotonic - (momentOf(state, 'active')?.monotonic ?? 0));
  },

  obstacle({ state, group }) {
    if (momentOf(state, 'started')) return 'a scope can be started only once';
    return group?.empty === false ? undefined : 'none of its processes is left';
  },
};

function runtimeOf({ unit, state, context }: Scope): number {
  const { RuntimeMaxSec, RuntimeRandomizedExtraSec: extra } = unit.scope;
  state.share ??= context.host.random();
  return RuntimeMaxSec + (Number.isFinite(extra) ? extra * state.share : 0);
}

/** A scope has no main process, so under these two modes there is nobody to stop. */
const askController = ({ unit, state, context, name }: Scope): boolean =>
  state.controller !== undefined &&
  unit.kill.KillMode !== 'none' &&
  unit.kill.KillMode !== 'process' &&
  context.host.bus.requestStop(name, state.controller);
