// A machine's devices, swap and automounts. Only the machine's role makes one of these.
import type { Cancel } from '../../../base/cancel.js';
import type { Device, HostHardware, Mounted, Trap } from '../../../engine/host.js';
import { answerAutofs, mountAutofs, unmountAutofs } from '../../../linux/autofs.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import { type MountTable, watchTable } from '../../../linux/mount-table.js';
import type { Poller } from '../../../linux/poller.js';
import { readProc } from '../../../linux/proc.js';
import { readUdevDatabase, realPathOf, watchUdev } from '../../../linux/udev.js';
import { unescapeMountField } from '../../../unit/fstab.js';
import { EXPIRING, elsewhere } from '../exec/chores.js';
import type { LinuxDescriptors } from '../streams/descriptors.js';
import { DeviceTable } from './devices.js';

const SWAPS = '/proc/swaps';

export class LinuxHardware implements HostHardware {
  private readonly devices = new DeviceTable();
  private listener: ((units: readonly string[]) => void) | undefined;
  readonly close: Cancel;

  constructor(
    private readonly poller: Poller,
    private readonly lasting: Lasting,
    private readonly descriptors: LinuxDescriptors,
    private readonly mountTable: MountTable,
  ) {
    const tell = (units: readonly string[]): void => this.listener?.(units);
    const readAll = (): void => tell(this.devices.replaceAll(readUdevDatabase()));
    // The events come first, so that none falls between the two.
    this.close = watchUdev(poller, (event) => tell(this.devices.take(event)), readAll);
    readAll();
  }

  deviceNames(): Iterable<string> {
    return this.devices.names;
  }

  deviceNamed(unit: string): Device | undefined {
    return this.devices.named(unit);
  }

  onDevicesChanged(callback: (units: readonly string[]) => void): Cancel {
    this.listener = callback;
    return () => {
      this.listener = undefined;
    };
  }

  mounts(): ReadonlyMap<string, Mounted> {
    return this.mountTable.current;
  }

  isSwappingTo(path: string): boolean {
    const real = realPathOf(path) ?? path;
    return readProc(SWAPS)
      .split('\n')
      .some((line) => unescapeMountField(line.replace(/\s.*/, '')) === real);
  }

  /** A kernel without swap has no such table. */
  onSwapsChanged(callback: () => void): Cancel {
    return realPathOf(SWAPS) ? watchTable(this.poller, SWAPS, callback) : () => {};
  }

  setTrap(where: string, options: string | undefined): Trap {
    const { requests, root } = mountAutofs(where, options);
    return { where, requests: this.descriptors.take(requests), root: this.descriptors.take(root) };
  }

  onTrapped({ requests }: Trap, callback: () => void): Cancel {
    return this.poller.watch(this.lasting.fdOf(requests), 'readable', callback);
  }

  release({ requests, root }: Trap, isMounted: boolean): void {
    answerAutofs(this.lasting.fdOf(requests), this.lasting.fdOf(root), isMounted);
  }

  removeTrap({ where, requests, root }: Trap): void {
    unmountAutofs(where, this.lasting.fdOf(root));
    for (const descriptor of [requests, root]) this.descriptors.close(descriptor);
  }

  /** Where the chore fails, the mount stays until the next try. */
  expire(where: string): void {
    elsewhere(EXPIRING, where).catch(() => {});
  }
}
