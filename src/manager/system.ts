// What it takes to be a system's init, beyond running its units.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import type { Cancel } from '../base/cancel.js';
import { BootwaveError, causeOf } from '../base/errors.js';
import { reapOrphans } from '../linux/children.js';
import { readProc } from '../linux/proc.js';
import { isDeadSocket } from '../linux/sockets.js';
import type { Settings } from '../load/config/settings.js';
import { thisSystem } from '../load/disk.js';
import { RUNTIME_UNIT_FOLDER } from '../load/search/layout.js';

export const isInit = (): boolean => process.pid === 1;

export function checkMayBootSystem(isAsked: boolean): void {
  if (isInit()) return;
  const systemdSocket = '/run/systemd/private';
  if (readProc('/proc/1/comm') === 'systemd\n' || (existsSync(systemdSocket) && !isDeadSocket(systemdSocket))) {
    throw new BootwaveError(
      "systemd is running here, so this system's units are not bootwave's to boot; pass --units DIR for a folder of your own",
      2,
    );
  }
  if (!isAsked)
    throw new BootwaveError(
      "bootwave is not PID 1; pass --units DIR to boot a folder of units, or --system to boot this system's own",
      2,
    );
}

/**
 * Puppet, and the service_facts of Debian 12's Ansible, use `systemctl` only where PID 1 is called systemd. So an image that was
 * built to boot systemd gets that name, as the tools in it expect.
 */
function usualProcessName(): string {
  const root = thisSystem();
  const bootsSystemd =
    root.resolve('/sbin/init').path.endsWith('/systemd') && root.stat('/lib/systemd/system/sysinit.target');
  return bootsSystemd ? 'systemd' : 'init';
}

/** Returns what undoes it. With a read-only root or without being root, what cannot be done is said and left out. */
export function becomeInit(settings: Settings, warn: (message: string) => void): Cancel {
  const undo: Cancel[] = [];
  const attempt = (what: string, work: () => void): void => {
    try {
      work();
    } catch (error) {
      warn(`${what}: ${causeOf(error)}`);
    }
  };
  if (isInit()) {
    undo.push(reapOrphans());
    attempt('the process keeps its name', () =>
      writeFileSync('/proc/self/comm', settings.ProcessName ?? usualProcessName()),
    );
  }
  // Scripts and configuration tools take this folder to mean that `systemctl` works.
  attempt(`there is no ${RUNTIME_UNIT_FOLDER}`, () => mkdirSync(RUNTIME_UNIT_FOLDER, { recursive: true }));
  return () => {
    for (const each of undo) each();
  };
}
