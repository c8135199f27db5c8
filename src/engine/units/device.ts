// A device. Nothing can start or stop one: its unit follows udev, and a job only waits for it to come or go.
import { isDown, isUp } from '../../plan/job-types.js';
import type { Unit } from '../../unit/unit.js';
import type { Kind, Machine } from './machine.js';
import type { UnitState } from './state.js';

interface DeviceState extends UnitState<'plugged'> {
  /** What has been started for it since it came. */
  pulled?: readonly string[];
}

type Device = Machine<Unit, DeviceState>;

const factsOf = ({ context, name }: Device) => context.host.hardware?.deviceNamed(name);

export const DEVICE: Kind<Device> = {
  substates: { plugged: { general: 'active' } },
  isPassive: true,
  start() {},
  stop() {},
  foundIn: (device) => factsOf(device) && 'plugged',
  obstacle: ({ context }) => (context.host.hardware ? undefined : "only a machine's init follows devices"),

  reconfigured(device) {
    const { state, context, name } = device;
    const facts = factsOf(device);
    if (isDown(device.activeState) === Boolean(facts)) device.moveTo(facts ? 'plugged' : 'dead');
    const fresh = facts?.wants.filter((unit) => !state.pulled?.includes(unit)) ?? [];
    state.pulled = facts?.wants;
    for (const unit of fresh)
      context.loop.defer(() => {
        // Starting a unit that is up would run the oneshots that it requires once more.
        if (context.isShuttingDown || isUp(context.machine(unit).activeState)) return;
        const { failure } = context.request({ unit, type: 'start', mode: 'fail' });
        if (failure) context.notice(name, 'warning', `cannot start ${unit}, which udev wants: ${failure.message}`);
      });
  },
};
