// The descriptors that a service has handed over, to get them back after a restart.
import { LIMITS } from '../../../base/limits.js';
import { warnOnce } from '../commands.js';
import { watch } from '../kind.js';
import type { Service, Stored } from './state.js';

export const HANG_UPS = watch({
  wanted: ({ state }: Service) => state.store,
  open(service, entry: Stored) {
    const drop = service.guarded(() => dropStored(service, (other) => other === entry));
    return entry.dropsOnHangUp ? service.context.host.descriptors.onHangUp(entry.descriptor, drop) : () => {};
  },
});

/** Takes the descriptor over, and closes it where it is a repeat or there is no room. */
export function store(service: Service, entry: Stored): void {
  const { descriptors } = service.context.host;
  const { store: stored = [] } = service.state;
  const isRepeat = stored.some(({ descriptor }) => descriptors.areSame(descriptor, entry.descriptor));
  const isFull = stored.length >= Math.min(service.unit.service.FileDescriptorStoreMax, LIMITS.storedDescriptors);
  if (isRepeat || isFull) descriptors.close(entry.descriptor);
  else service.state.store = [...stored, entry];
  if (isFull && !isRepeat)
    warnOnce(service, 'store', `a descriptor is not kept: the store is full at ${stored.length}`);
}

export function dropStored(service: Service, goes: (entry: Stored) => boolean = () => true): void {
  const { store: stored } = service.state;
  if (!stored) return;
  service.state.store = stored.filter((entry) => !goes(entry));
  service.updateWatches();
  for (const entry of stored) if (goes(entry)) service.context.host.descriptors.close(entry.descriptor);
}
