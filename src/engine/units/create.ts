import { isPerpetual, type Unit } from '../../unit/unit.js';
import type { Machine, MachineContext } from './machine.js';
import { MountMachine } from './mount.js';
import { PathMachine } from './path.js';
import { ScopeMachine } from './scope.js';
import { ServiceMachine } from './service/service.js';
import { AutomountMachine, MarkerMachine, PassedOverMachine, PerpetualMachine, UnsupportedMachine } from './simple.js';
import { SocketMachine } from './socket.js';
import { TimerMachine } from './timer.js';

export function createMachine(unit: Unit, context: MachineContext, passedOver: boolean): Machine {
  if (isPerpetual(unit.name)) return new PerpetualMachine(unit, context);
  if (passedOver) return new PassedOverMachine(unit, context);
  switch (unit.type) {
    case 'service':
      return new ServiceMachine(unit, context);
    case 'socket':
      return new SocketMachine(unit, context);
    case 'timer':
      return new TimerMachine(unit, context);
    case 'path':
      return new PathMachine(unit, context);
    case 'mount':
      return new MountMachine(unit, context);
    case 'automount':
      return new AutomountMachine(unit, context);
    case 'target':
    case 'slice':
      return new MarkerMachine(unit, context);
    case 'scope':
      return new ScopeMachine(unit, context);
    case 'swap':
    case 'device':
      return new UnsupportedMachine(unit, context);
  }
}
