// An automount holds up each process that enters its folder, until the mount is made or has failed.
import { isUp } from '../../plan/job-types.js';
import { type AutomountUnit, mountPointOf } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import type { HostHardware, Trap } from '../host.js';
import { watch } from './kind.js';
import type { Kind, Machine } from './machine.js';
import type { UnitState } from './state.js';
import { fire, isBeingStopped, obstacleToTrigger, triggeredBy } from './trigger.js';

interface AutomountState extends UnitState<'waiting' | 'running'> {
  trap?: Trap;
  /** Processes are held up, and the mount has been asked for. */
  isAsked?: boolean;
}

type Automount = Machine<AutomountUnit, AutomountState>;

const hardwareOf = ({ context }: Automount): HostHardware => context.host.hardware as HostHardware;

export const AUTOMOUNT: Kind<Automount> = {
  substates: {
    waiting: { general: 'active' },
    running: {
      general: 'active',
      run: (automount) => automount.setTimer('idle', automount.unit.automount.TimeoutIdleSec),
    },
  },
  watches: [
    watch({
      wanted: ({ state }: Automount) => !state.isAsked && state.trap,
      open: (automount, trap: Trap) =>
        hardwareOf(automount).onTrapped(
          trap,
          automount.guarded(() => ask(automount)),
        ),
    }),
  ],
  timers: {
    idle(automount) {
      if (automount.state.subState !== 'running') return;
      hardwareOf(automount).expire(mountPointOf(automount.unit));
      automount.enter('running');
    },
  },
  triggeredChanged: follow,
  reconfigured: (automount) => automount.state.trap && follow(automount, triggeredBy(automount)),
  stop: (automount) => finish(automount),
  release: removeTrap,

  obstacle(automount) {
    const where = mountPointOf(automount.unit);
    return automount.context.host.files.isMounted(where)
      ? `${where} is a mount point already`
      : obstacleToTrigger(automount);
  },

  start(automount) {
    const { unit, context, state } = automount;
    context.host.files.makeDirectory(mountPointOf(unit), unit.automount.DirectoryMode);
    state.trap = hardwareOf(automount).setTrap(mountPointOf(unit), unit.automount.ExtraOptions);
    automount.enter('waiting');
  },
};

function ask(automount: Automount): void {
  const mount = triggeredBy(automount);
  automount.state.isAsked = true;
  // The mount's unit may not have heard yet that someone has unmounted it.
  mount.step(() => mount.kind.reconfigured?.(mount));
  if (isBeingStopped(automount) || isUp(mount.activeState)) return void answer(automount, isUp(mount.activeState));
  const failure = fire(automount, mount, {}, true);
  if (failure) finish(automount, failure);
}

function follow(automount: Automount, mount: Machine): void {
  const { state, context } = automount;
  if (!state.trap || context.jobTypeOf(mount.name)) return;
  const isMounted = isUp(mount.activeState);
  if (state.isAsked) answer(automount, isMounted);
  if (isMounted !== (state.subState === 'running')) automount.enter(isMounted ? 'running' : 'waiting');
}

function answer(automount: Automount, isMounted: boolean): void {
  const { state } = automount;
  if (state.trap) hardwareOf(automount).release(state.trap, isMounted);
  state.isAsked = undefined;
}

function removeTrap(automount: Automount): void {
  const { state } = automount;
  const { trap } = state;
  [state.trap, state.isAsked] = [undefined, undefined];
  automount.updateWatches();
  if (trap) hardwareOf(automount).removeTrap(trap);
}

function finish(automount: Automount, outcome?: Outcome): void {
  removeTrap(automount);
  automount.setTimer('idle');
  automount.settle(outcome);
}
