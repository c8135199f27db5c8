// A whole system's init in a container, or with `--system` beside something else that is PID 1.

import { existsSync, mkdirSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import { BootwaveError, orWarn } from '../../../base/errors.js';
import { RecordedMap } from '../../../base/records.js';
import { SYSTEM_LOG_FOLDER, systemFolders } from '../../../control/location.js';
import type { JournalService } from '../../../journal/intake/service.js';
import { leaderPid } from '../../../linux/anchor.js';
import { readProc } from '../../../linux/proc.js';
import { isDeadSocket } from '../../../linux/sockets.js';
import { thisSystem } from '../../../load/disk.js';
import { RUNTIME_UNIT_FOLDER } from '../../../load/search/layout.js';
import { rulesOf } from '../../../load/search/systemd-version.js';
import { clearStaleRun, noteOrderlyEnd } from '../../../setup/stale-run.js';
import { endFirstBootWith, setUpSystem } from '../../../setup/system.js';
import { Configuration } from '../../configuration.js';
import { systemEnvironment } from '../../environment.js';
import { chooseFolder } from '../../runtime-folder.js';
import type { Role, RoleOptions } from '../role.js';
import { prepareForBus, servesLogins } from './bus.js';
import { provideUserUnits, startLingeringUsers } from './user-managers.js';

const SYSTEMD_SOCKET = '/run/systemd/private';

const isInit = (): boolean => leaderPid() === 1;

export function containerRole(options: RoleOptions): Role {
  const { layout, settings } = options;
  const environment = (configured?: Iterable<readonly [string, string]>): Map<string, string> =>
    systemEnvironment(rulesOf(layout.systemd), settings.PassEnvironment, configured);
  const undo: Cancel[] = [];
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
    runtimeFolder: (warn) => chooseFolder(systemFolders(), warn),
    environment: () => environment(),
    servesLogins: (stage) => servesLogins(stage, settings),
    booting: (stage) => void startLingeringUsers(stage),

    begin({ records, isResuming }) {
      const done = new RecordedMap<true>(records, 'set-up');
      if (!isInit() || isResuming || done.has('run')) return;
      clearStaleRun();
      done.set('run', true);
    },

    async prepare({ host, journal, lasting, warn }) {
      const { JournalService } = await import('../../../journal/intake/service.js');
      if (isInit()) lasting.anchor?.setName(settings.ProcessName ?? usualProcessName());
      // Scripts and configuration tools take this folder to mean that `systemctl` works.
      if (!lasting.isResuming)
        orWarn(warn, `there is no ${RUNTIME_UNIT_FOLDER}`, () => mkdirSync(RUNTIME_UNIT_FOLDER, { recursive: true }));
      if (!lasting.isResuming) await setUpSystem(host, layout, warn);
      // The journal's folder is named after the machine id, and belongs to a group that sysusers.d may only now have made.
      journald = new JournalService(host, journal, lasting, warn);
      provideUserUnits(warn);
    },

    attach(stage) {
      const { manager } = stage;
      endFirstBootWith(manager, stage.warn);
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
      if (isInit()) noteOrderlyEnd();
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
