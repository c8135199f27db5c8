// The first process of a whole machine. The image's own tools do the hardware's work, and this role does what only PID 1 can.

import { messageOf, orWarn } from '../../../base/errors.js';
import { readProc } from '../../../linux/proc.js';
import { orderKernel } from '../../../linux/reboot.js';
import { parseKernelCommandLine } from '../../../load/config/kernel-command-line.js';
import { machinesPassOverRule } from '../../../load/config/passed-over.js';
import { DEFAULT_SETTINGS, readSettings, type Settings } from '../../../load/config/settings.js';
import type { Layout } from '../../../load/search/layout.js';
import { rulesOf } from '../../../load/search/systemd-version.js';
import { mountKernelFileSystems } from '../../../setup/kernel-file-systems.js';
import { SECOND } from '../../../unit/time-span.js';
import type { Role, RoleOptions } from '../role.js';
import { systemRole } from '../system.js';
import type { Duties } from './duties.js';

/** A machine's disks may be slow, and nothing outside starts it again. */
const PATIENT: Settings = { ...DEFAULT_SETTINGS, GeneratorTimeoutSec: 90 * SECOND, ManagerWatchdogSec: 90 * SECOND };

let settingsFault: string | undefined;

/** A fault in bootwave.conf must not keep a machine from booting. */
export function machineSettings(layout: Layout): Settings {
  try {
    return readSettings(layout, undefined, PATIENT);
  } catch (error) {
    settingsFault = `the settings are ignored: ${messageOf(error)}`;
    return PATIENT;
  }
}

export function machineRole(options: RoleOptions): Role {
  const { layout, settings } = options;
  const words = parseKernelCommandLine(readProc('/proc/cmdline'));
  const system = systemRole({ ...options, hasHardware: true }, () => words.environment);
  let duties: Duties | undefined;
  return {
    ...system,
    goals: [...new Set([words.unit ?? 'default.target', 'rescue.target', 'emergency.target'])],
    isPassedOver: machinesPassOverRule(settings),
    setsTraps: true,

    begin({ isResuming }, warn) {
      for (const fault of [settingsFault ?? [], isResuming ? [] : words.faults].flat()) warn(fault);
      if (isResuming) return;
      mountKernelFileSystems(rulesOf(layout.systemd), warn);
      orWarn(warn, 'Ctrl-Alt-Delete will reboot at once', () => orderKernel('report ctrl-alt-delete'));
    },

    // No other role has a use for this code, so it is loaded only here.
    async prepare(stage) {
      duties = await (await import('./duties.js')).takeUpDuties(stage, options, words, system.configuration);
    },

    shownOnConsole: () => duties?.console.shown ?? 'progress',
    takeSignal: (name) => duties?.takeSignal(name) ?? true,
    attach: () => duties?.attach(),
    endProcesses: (stage) => duties?.endProcesses() ?? stage.host.endProcesses(),
    close: () => duties?.close(),
    end: async () => duties?.end(),
  };
}
