import type { Cancel } from '../../base/cancel.js';
import type { Device, HostHardware, Mounted, Trap } from '../../engine/host.js';

interface Surroundings {
  readonly files: { readonly mounts: Set<string> };
  nextPid(): number;
  watch(topic: string, callback: () => void): Cancel;
  announce(topic: string): void;
}

/** Devices, swap and automounts that a test works by hand. */
export class SimulatedHardware implements HostHardware {
  readonly swaps = new Set<string>();
  /** For each folder with a trap, what lets the processes go on that it holds up. */
  readonly traps = new Map<string, ((isMounted: boolean) => void)[]>();
  private readonly devices = new Map<string, Device>();
  private readonly news = new Set<string>();
  private readonly unused = new Set<string>();

  constructor(private readonly host: Surroundings) {}

  plug(unit: string, wants: readonly string[] = []): void {
    this.devices.set(unit, { path: `/sys/devices/${unit}`, description: unit, wants });
    this.tell(unit);
  }

  unplug(unit: string): void {
    this.devices.delete(unit);
    this.tell(unit);
  }

  /** What a process does that looks into a folder. */
  enter(where: string, onward: (isMounted: boolean) => void): void {
    const held = this.host.files.mounts.has(where) ? undefined : this.traps.get(where);
    this.unused.delete(where);
    if (!held) return void onward(this.host.files.mounts.has(where));
    held.push(onward);
    this.host.announce(`trap ${where}`);
  }

  deviceNames(): Iterable<string> {
    return this.devices.keys();
  }

  deviceNamed(unit: string): Device | undefined {
    return this.devices.get(unit);
  }

  onDevicesChanged(callback: (units: readonly string[]) => void): Cancel {
    return this.host.watch('devices', () => {
      const units = [...this.news];
      this.news.clear();
      callback(units);
    });
  }

  mounts(): ReadonlyMap<string, Mounted> {
    return new Map(Array.from(this.host.files.mounts, (where) => [where, { what: 'none', type: 'ext4', options: '' }]));
  }

  isSwappingTo(path: string): boolean {
    return this.swaps.has(path);
  }

  onSwapsChanged(callback: () => void): Cancel {
    return this.host.watch('swaps', callback);
  }

  setTrap(where: string): Trap {
    this.traps.set(where, []);
    return { where, requests: this.host.nextPid(), root: this.host.nextPid() };
  }

  onTrapped({ where }: Trap, callback: () => void): Cancel {
    if (this.traps.get(where)?.length) this.host.announce(`trap ${where}`);
    return this.host.watch(`trap ${where}`, () => this.traps.get(where)?.length && callback());
  }

  release({ where }: Trap, isMounted: boolean): void {
    for (const onward of this.traps.get(where)?.splice(0) ?? []) onward(isMounted);
  }

  removeTrap(trap: Trap): void {
    this.release(trap, false);
    this.traps.delete(trap.where);
    this.unmount(trap.where);
  }

  expire(where: string): void {
    if (this.unused.delete(where)) this.unmount(where);
    else this.unused.add(where);
  }

  private unmount(where: string): void {
    if (this.host.files.mounts.delete(where)) this.host.announce('mounts');
  }

  private tell(unit: string): void {
    this.news.add(unit);
    this.host.announce('devices');
  }
}
