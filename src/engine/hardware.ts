// On a machine, each device and each mount is a unit, whether or not a file or a job names it.
import type { Cancel } from '../base/cancel.js';
import { isUnitName, nameForPath } from '../unit/names.js';
import { mountPointOf, type Unit } from '../unit/unit.js';
import { isApiMountPoint } from '../unit/validate.js';
import type { HostHardware } from './host.js';
import type { Defaults, MachineContext } from './units/machine.js';

/** Most settings are inherited from a group's defaults, so a copy has to inherit too. */
const changed = <T extends object>(settings: T, change: Partial<T>): T =>
  Object.assign(Object.create(settings), change);

const originals = new WeakMap<Unit, Unit>();

/** The unit as its files have it. */
export const withoutHardware = (unit: Unit): Unit => originals.get(unit) ?? unit;

/** The unit with what only udev or the kernel's table can tell of it. */
export function withHardware(unit: Unit, hardware: HostHardware, defaults: Defaults): Unit {
  const whole = completed(unit, hardware, defaults);
  if (whole !== unit) originals.set(whole, unit);
  return whole;
}

function completed(unit: Unit, hardware: HostHardware, defaults: Defaults): Unit {
  if (unit.type === 'mount' && unit.fragmentPath === undefined) {
    const { what: What, type: Type, options: Options } = hardware.mounts().get(mountPointOf(unit)) ?? {};
    return { ...unit, mount: changed(unit.mount, { What, Type, Options }) };
  }
  if (unit.type !== 'device') return unit;
  const { path = '', description, wants = [] } = hardware.deviceNamed(unit.name) ?? {};
  const origin = { kind: 'link', path: `SYSTEMD_WANTS of ${path}` } as const;
  return {
    ...unit,
    dependencies: [...unit.dependencies, ...wants.map((name) => ({ kind: 'Wants' as const, name, origin }))],
    unit: changed(unit.unit, {
      Description: unit.unit.Description ?? description,
      JobRunningTimeoutSec: unit.unit.JobRunningTimeoutSec ?? defaults.timeoutDevice ?? defaults.timeoutStart,
    }),
  };
}

interface Follower extends MachineContext {
  /** Reads one unit anew. */
  reread(name: string): void;
}

/** Brings in the units of what is there now, and then follows the changes until cancelled. */
export function followHardware(engine: Follower, hardware: HostHardware): Cancel {
  const { loop, host } = engine;
  const lookAtDevices = (names: Iterable<string>): void =>
    loop.run(() => {
      for (const name of names) {
        const [known, wants] = [engine.graph.get(name), hardware.deviceNamed(name)?.wants];
        const isNamed = (wanted: string): boolean => Boolean(known?.dependencies.some((each) => each.name === wanted));
        if (known && wants && !wants.every(isNamed)) engine.reread(name);
        const device = (known || wants) && engine.machine(name);
        device?.step(() => device.kind.reconfigured?.(device));
      }
    });
  const lookAtMounts = (): void =>
    loop.run(() => {
      const { rules } = engine.machine('-.mount').unit;
      for (const where of hardware.mounts().keys()) {
        const name = nameForPath(where, 'mount');
        if (isUnitName(name) && !isApiMountPoint(where, rules)) engine.machine(name);
      }
    });
  const cancels = [hardware.onDevicesChanged(lookAtDevices), host.files.onMountsChanged(lookAtMounts)];
  lookAtDevices(hardware.deviceNames());
  lookAtMounts();
  return () => {
    for (const cancel of cancels) cancel();
  };
}
