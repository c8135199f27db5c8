// The ids by which a journal tells machines and boots apart.

import { thisSystem } from '../load/disk.js';
import { readOrEmpty } from '../load/search/specifiers.js';

function idIn(path: string): string | undefined {
  const id = readOrEmpty(thisSystem(), path).trim().replaceAll('-', '');
  return /^[\da-f]{32}$/.test(id) && /[^0]/.test(id) ? id : undefined;
}

let boot: string | undefined;

/** The kernel's, as systemd's readers expect. So a container that is restarted is still in the same boot. */
export function bootId(): string {
  boot ??= idIn('/proc/sys/kernel/random/boot_id') ?? 'f'.repeat(32);
  return boot;
}

export const machineId = (): string | undefined => idIn('/etc/machine-id');
