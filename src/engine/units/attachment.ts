// What a mount and swap share: a program attaches each, another detaches it, and the kernel's table says how things stand.
import type { Cancel } from '../../base/cancel.js';
import { isDown } from '../../plan/job-types.js';
import type { ExecCommand } from '../../unit/command-line.js';
import type { MountUnit, SwapUnit } from '../../unit/unit.js';
import { type Outcome, SUCCESS } from '../exits.js';
import type { CommandRole } from '../host.js';
import { killControl, running } from './commands.js';
import type { Substate } from './kind.js';
import type { Kind, Machine } from './machine.js';
import type { UnitState } from './state.js';

interface AttachmentState extends UnitState {
  /** In a container, what was there already is left in place at shutdown. */
  isOurs?: boolean;
}

export type Attachment<U extends MountUnit | SwapUnit> = Machine<U, AttachmentState>;

interface Way<M> {
  readonly subState: string;
  readonly role: CommandRole;
  command(unit: M): ExecCommand;
}

interface Rules<M> {
  readonly up: Way<M>;
  readonly attached: string;
  readonly down: Way<M>;
  timeout(unit: M): number | undefined;
  isAttached(unit: M): boolean;
  onTableChanged(unit: M, callback: () => void): Cancel;
  /** Makes all ready for the program, or says why it cannot run. */
  prepare(unit: M): string | undefined;
  /** For a program that reports success where the table shows none. */
  contradiction(unit: M): string;
}

export function attachmentKind<U extends MountUnit | SwapUnit>(rules: Rules<Attachment<U>>): Kind<Attachment<U>> {
  type M = Attachment<U>;
  const { up, attached, down, isAttached } = rules;

  const step = (way: Way<M>, general: 'activating' | 'deactivating', after: typeof finish): Substate<M> => ({
    general,
    ...running(way.role, (unit: M) => [way.command(unit)]),
    limit: (unit) => rules.timeout(unit) ?? unit.context.defaults.timeoutStart,
    success: after,
    failure: after,
    timeout: after,
  });

  function afterAttaching(unit: M, outcome: Outcome): void {
    killControl(unit);
    if (isAttached(unit)) unit.enter(attached);
    else
      finish(unit, outcome.result === 'success' ? { result: 'protocol', cause: rules.contradiction(unit) } : outcome);
  }

  function afterDetaching(unit: M, outcome: Outcome): void {
    killControl(unit);
    if (!isAttached(unit) || unit.context.isShuttingDown) return void finish(unit, outcome);
    unit.state.cause = outcome.cause;
    unit.enter(attached);
  }

  /** Follows what someone else has attached or detached. */
  function look(unit: M): void {
    if (unit.state.subState === attached && !isAttached(unit)) finish(unit, SUCCESS);
    else if (isDown(unit.activeState) && isAttached(unit) && !unit.context.isShuttingDown) {
      unit.setResult(SUCCESS);
      unit.enter(attached);
    }
  }

  function finish(unit: M, outcome: Outcome): void {
    unit.state.isOurs = undefined;
    unit.cleanUp();
    unit.settle(outcome);
  }

  return {
    substates: {
      [up.subState]: step(up, 'activating', afterAttaching),
      [attached]: { general: 'active' },
      [down.subState]: step(down, 'deactivating', afterDetaching),
    },
    watches: [
      {
        wanted: () => true,
        open: (unit) =>
          rules.onTableChanged(
            unit,
            unit.guarded(() => look(unit)),
          ),
      },
    ],
    foundIn: (unit) => (isAttached(unit) ? attached : 'dead'),
    takesSlot: () => true,
    reconfigured: look,

    start(unit) {
      if (isAttached(unit)) return unit.enter(attached);
      const cause = rules.prepare(unit);
      if (cause) return unit.settle({ result: 'resources', cause });
      unit.state.isOurs = true;
      unit.enter(up.subState);
    },

    stop(unit) {
      if (unit.state.subState === down.subState) return;
      const { isShuttingDown, host } = unit.context;
      killControl(unit);
      unit.enter(isAttached(unit) && (unit.state.isOurs || !isShuttingDown || host.hardware) ? down.subState : finish);
    },
  };
}
