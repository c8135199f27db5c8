// Every type of unit, and which of them a unit is.

import { isPerpetual, type Unit } from '../../unit/unit.js';
import { AUTOMOUNT } from './automount.js';
import { DEVICE } from './device.js';
import { type Kind, Machine, type MachineContext } from './machine.js';
import { MOUNT } from './mount.js';
import { PATH } from './path.js';
import { SCOPE } from './scope.js';
import { SERVICE } from './service/service.js';
import { EAGER_AUTOMOUNT, MARKER, PASSED_OVER, PERPETUAL, SLICE } from './simple.js';
import { SOCKET } from './socket.js';
import type { UnitState } from './state.js';
import { SWAP } from './swap.js';
import { TIMER } from './timer.js';

/** Each table is typed for its own sort of unit and record, and only here is it paired with such a one. */
const KINDS: Readonly<Record<Unit['type'] | 'autofs' | 'perpetual' | 'passed-over', unknown>> = {
  service: SERVICE,
  socket: SOCKET,
  timer: TIMER,
  path: PATH,
  mount: MOUNT,
  automount: EAGER_AUTOMOUNT,
  autofs: AUTOMOUNT,
  scope: SCOPE,
  target: MARKER,
  slice: SLICE,
  swap: SWAP,
  device: DEVICE,
  perpetual: PERPETUAL,
  'passed-over': PASSED_OVER,
};

export const machineFor = (unit: Unit, state: UnitState, context: MachineContext): Machine =>
  new Machine(unit, KINDS[state.kind as keyof typeof KINDS] as Kind, state, context);

export function newMachine(unit: Unit, context: MachineContext, isPassedOver: boolean): Machine {
  const own = unit.type === 'automount' && context.host.hardware ? 'autofs' : unit.type;
  const kind = isPerpetual(unit.name) ? 'perpetual' : isPassedOver ? 'passed-over' : own;
  const machine = machineFor(unit, { kind, subState: 'dead', result: 'success', timers: {}, moments: [] }, context);
  // Nobody is told of a unit that is found up, as nothing has changed.
  machine.state.subState = machine.kind.foundIn?.(machine) ?? 'dead';
  machine.activeState = machine.row.general;
  machine.updateWatches();
  machine.save();
  return machine;
}
