import type { Cancel } from '../../../base/cancel.js';
import { LIMITS } from '../../../base/limits.js';
import type { Descriptor, NamedDescriptor } from '../../host.js';

/** The descriptors that a service has handed over, to get them back after a restart. */
export class DescriptorStore {
  private readonly stored = new Map<NamedDescriptor, Cancel | undefined>();

  get all(): NamedDescriptor[] {
    return [...this.stored.keys()];
  }

  /** Takes the descriptor over, and closes it where it is a repeat or there is no room. Says whether there was room. */
  add(name: string, descriptor: Descriptor, most: number, dropsOnHangUp: boolean): boolean {
    const isRepeat = this.all.some((other) => other.descriptor.sameAs(descriptor));
    if (isRepeat || this.stored.size >= Math.min(most, LIMITS.storedDescriptors)) {
      descriptor.close();
      return isRepeat;
    }
    const entry = { name, descriptor, isStored: true };
    this.stored.set(entry, dropsOnHangUp ? descriptor.onHangUp(() => this.drop(entry)) : undefined);
    return true;
  }

  /** Without a name, all of them. */
  remove(name?: string): void {
    if (this.stored.size === 0) return;
    for (const entry of this.all) if (name === undefined || entry.name === name) this.drop(entry);
  }

  private drop(entry: NamedDescriptor): void {
    this.stored.get(entry)?.();
    this.stored.delete(entry);
    entry.descriptor.close();
  }
}
