// Tells when `systemctl` must leave the running manager alone. A package's scripts, run in a chroot to build an image,
// would otherwise start and stop the services of the machine that builds it.
import { readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { isSystemSocket } from '../../control/location.js';
import { readBoolean } from '../../unit/booleans.js';

/** @param socket The manager's socket, where one was found. */
export function isOffline(socket: string | undefined): boolean {
  const { SYSTEMD_OFFLINE = '', SYSTEMD_IGNORE_CHROOT = '', SYSTEMD_IN_CHROOT = '' } = process.env;
  const told = readBoolean(SYSTEMD_OFFLINE) ?? readBoolean(SYSTEMD_IN_CHROOT);
  if (told !== undefined) return told;
  // A stack is found only by a caller that belongs to it, wherever that runs.
  if (readBoolean(SYSTEMD_IGNORE_CHROOT) || process.platform !== 'linux' || (socket && !isSystemSocket(socket)))
    return false;
  if (!statSync('/proc/self', { throwIfNoEntry: false })) return true;
  try {
    // `boot --system` can itself run in a chroot, so the root that counts is the manager's, which need not be PID 1.
    const manager = socket ? Number(readFileSync(`${dirname(socket)}/manager.pid`, 'utf8')) : 1;
    const [ours, theirs] = [statSync('/', { bigint: true }), statSync(`/proc/${manager}/root`, { bigint: true })];
    return ours.dev !== theirs.dev || ours.ino !== theirs.ino;
  } catch {
    // Only a caller with the manager's privileges may look at its root. The manager lets no other change anything.
    return false;
  }
}
