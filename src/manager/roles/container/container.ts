// A whole system's init in a container, or with `--system` beside something else that is PID 1.

import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import { BootwaveError, causeOf } from '../../../base/errors.js';
import { SYSTEM_LOG_FOLDER, systemFolders } from '../../../control/location.js';
import type { Manager } from '../../../engine/manager.js';
import type { JournalService } from '../../../journal/intake/service.js';
import { reapOrphans } from '../../../linux/children.js';
import { readProc } from '../../../linux/proc.js';
import { isDeadSocket } from '../../../linux/sockets.js';
import type { Settings } from '../../../load/config/settings.js';
import { thisSystem } from '../../../load/disk.js';
import { RUNTIME_UNIT_FOLDER } from '../../../load/search/layout.js';
import { rulesOf } from '../../../load/search/systemd-version.js';
import { clearStaleRun } from '../../../setup/stale-run.js';
import { setUpSystem } from '../../../setup/system.js';
import { Configuration } from '../../configuration.js';
import { systemEnvironment } from '../../environment.js';
import { isUsableFolder } from '../../runtime-folder.js';
import type { Role, RoleOptions } from '../role.js';
import { prepareForBus, servesLogins } from './bus.js';
import { provideUserUnits, startLingeringUsers } from './user-managers.js';

const SYSTEMD_SOCKET = '/run/systemd/private';

const isInit = (): boolean => process.pid === 1;

export function containerRole(options: RoleOptions): Role {
  const { layout, settings } = options;
  const environment = (configured?: Iterable<readonly [string, string]>): Map<string, string> =>
    systemEnvironment(rulesOf(layout.systemd), settings.PassEnvironment, configured);
  const undo: Cancel[] = [];
  let finishSetUp: ((manager: Manager) => void) | undefined;
  let journald: JournalService | undefined;
  return {
    isSystem: true,
    folders: [],
    stampFolder: `${layout.directories.State}/bootwave/timers`,
    logFolder: SYSTEM_LOG_FOLDER,
    privateSocket: SYSTEMD_SOCKET,
    logsSuccess: true,
    reloadsOnHangUp: isInit(),
    configuration: new Configuration(
      options,
      'system',
      (defaults) => (generated) => environment([...defaults, ...generated]),
    ),
    check: checkMayBootSystem,
    runtimeFolder: () => systemFolders().find((folder) => isUsableFolder(folder)),
    environment: () => environment(),
    servesLogins: (stage) => servesLogins(stage, settings),
    booting: (stage) => void startLingeringUsers(stage),

    begin() {
      if (isInit()) undo.push(clearStaleRun(), reapOrphans());
    },

    async prepare({ host, journal, warn }) {
      becomeInit(settings, warn);
      finishSetUp = await setUpSystem(host, layout, warn);
      // The journal's folder is named after the machine id, and belongs to a group that sysusers.d may only now have made.
      journald = new (await import('../../../journal/intake/service.js')).JournalService(host, journal, warn);
      provideUserUnits(warn);
    },

    attach(stage) {
      const { manager } = stage;
      finishSetUp?.(manager);
      undo.push(prepareForBus(stage, settings));
      // That unit runs nothing here, but restarting it is how people apply a change to journald.conf.
      manager.subscribe((event) => {
        const isRestart =
          event.kind === 'job-finished' && event.unit === 'systemd-journald.service' && event.type !== 'stop';
        if (isRestart && manager.state !== 'starting') journald?.configure();
      });
    },

    close() {
      journald?.close();
      for (const each of undo.reverse()) each();
    },
  };
}

function checkMayBootSystem(isAsked: boolean): void {
  if (isInit()) return;
  if (readProc('/proc/1/comm') === 'systemd\n' || (existsSync(SYSTEMD_SOCKET) && !isDeadSocket(SYSTEMD_SOCKET))) {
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

/** With a read-only root or without being root, what cannot be done is said and left out. */
function becomeInit(settings: Settings, warn: (message: string) => void): void {
  const attempt = (what: string, work: () => void): void => {
    try {
      work();
    } catch (error) {
      warn(`${what}: ${causeOf(error)}`);
    }
  };
  if (isInit())
    attempt('the process keeps its name', () =>
      writeFileSync('/proc/self/comm', settings.ProcessName ?? usualProcessName()),
    );
  // Scripts and configuration tools take this folder to mean that `systemctl` works.
  attempt(`there is no ${RUNTIME_UNIT_FOLDER}`, () => mkdirSync(RUNTIME_UNIT_FOLDER, { recursive: true }));
}
