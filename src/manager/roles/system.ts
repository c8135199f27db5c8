// What a container's init and a machine's have in common.

import { mkdirSync } from 'node:fs';
import { orWarn } from '../../base/errors.js';
import { systemFolders } from '../../control/location.js';
import type { Manager } from '../../engine/manager.js';
import { leaderPid } from '../../linux/anchor.js';
import { thisSystem } from '../../load/disk.js';
import { RUNTIME_UNIT_FOLDER } from '../../load/search/layout.js';
import { rulesOf } from '../../load/search/systemd-version.js';
import { Configuration } from '../configuration.js';
import { systemEnvironment } from '../environment.js';
import { chooseFolder } from '../runtime-folder.js';
import type { RoleOptions, Stage } from './role.js';

export const SYSTEMD_SOCKET = '/run/systemd/private';

export const isInit = (): boolean => leaderPid() === 1;

type Variables = Iterable<readonly [string, string]>;

/** @param given Variables that win over those of system.conf. */
export function systemRole(
  options: RoleOptions & { readonly hasHardware?: boolean },
  given: () => Variables = () => [],
) {
  const { layout, settings } = options;
  const environment = (configured?: Variables): Map<string, string> =>
    systemEnvironment(rulesOf(layout.systemd), settings.PassEnvironment, configured);
  return {
    isSystem: true,
    folders: [],
    stampFolder: `${layout.directories.State}/bootwave/timers`,
    privateSocket: SYSTEMD_SOCKET,
    logsSuccess: true,
    reloadsOnHangUp: isInit(),
    configuration: new Configuration(
      options,
      'system',
      (defaults) => (generated) => environment([...defaults, ...given(), ...generated]),
    ),
    runtimeFolder: (warn?: (message: string) => void) => chooseFolder(systemFolders(), warn),
    environment: () => environment(),
  };
}

/** Leaves the marks by which scripts and configuration tools know that `systemctl` works. */
export function passForSystemd({ lasting, warn }: Stage, { settings }: RoleOptions): void {
  if (isInit()) lasting.anchor?.setName(settings.ProcessName ?? usualProcessName());
  if (!lasting.isResuming)
    orWarn(warn, `there is no ${RUNTIME_UNIT_FOLDER}`, () => mkdirSync(RUNTIME_UNIT_FOLDER, { recursive: true }));
}

/** That unit runs nothing, but restarting it is how people apply a change to journald.conf. */
export function onJournaldRestart(manager: Manager, callback: () => void): void {
  manager.subscribe((event) => {
    const isRestart =
      event.kind === 'job-finished' && event.unit === 'systemd-journald.service' && event.type !== 'stop';
    if (isRestart && manager.state !== 'starting') callback();
  });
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
