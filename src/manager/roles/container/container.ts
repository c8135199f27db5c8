// A whole system's init in a container, or with `--system` beside something else that is PID 1.

import { existsSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import { BootwaveError } from '../../../base/errors.js';
import { RecordedMap } from '../../../base/records.js';
import { SYSTEM_LOG_FOLDER } from '../../../control/location.js';
import type { JournalService } from '../../../journal/intake/service.js';
import { readProc } from '../../../linux/proc.js';
import { isDeadSocket } from '../../../linux/sockets.js';
import { clearStaleRun, noteOrderlyEnd } from '../../../setup/stale-run.js';
import { endFirstBootWith, setUpSystem } from '../../../setup/system.js';
import type { Role, RoleOptions } from '../role.js';
import { isInit, onJournaldRestart, passForSystemd, SYSTEMD_SOCKET, systemRole } from '../system.js';
import { prepareForBus, servesLogins } from './bus.js';
import { provideUserUnits, startLingeringUsers } from './user-managers.js';

export function containerRole(options: RoleOptions): Role {
  const { layout, settings } = options;
  const undo: Cancel[] = [];
  let journald: JournalService | undefined;
  let setUp: Promise<unknown> | undefined;
  return {
    ...systemRole(options),
    logFolder: SYSTEM_LOG_FOLDER,
    check: checkMayBootSystem,
    unfinishedSetUp: () => setUp,
    servesLogins: (stage) => servesLogins(stage, settings),
    booting: (stage) => void startLingeringUsers(stage),

    begin({ records, isResuming }) {
      const done = new RecordedMap<true>(records, 'set-up');
      if (!isInit() || isResuming || done.has('run')) return;
      clearStaleRun();
      done.set('run', true);
    },

    async prepare(stage) {
      const { host, journal, lasting, warn } = stage;
      const { JournalService } = await import('../../../journal/intake/service.js');
      passForSystemd(stage, options);
      if (!lasting.isResuming) setUp = (await setUpSystem(host, layout, warn)).finished;
      // The journal's folder is named after the machine id, and belongs to a group that sysusers.d may only now have made.
      journald = new JournalService(host, journal, lasting, warn);
      provideUserUnits(warn);
    },

    attach(stage) {
      const { manager } = stage;
      endFirstBootWith(manager, stage.warn);
      undo.push(prepareForBus(stage, settings));
      onJournaldRestart(manager, () => journald?.configure());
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
