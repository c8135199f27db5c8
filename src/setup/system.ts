// What a system's boot does once, before any unit: the machine id, the first boot's presets, sysusers.d and tmpfiles.d.

import { causeOf, orWarn } from '../base/errors.js';
import { layeredFiles } from '../base/root.js';
import type { Manager } from '../engine/manager.js';
import type { LinuxHost } from '../host/linux/host.js';
import { thisSystem } from '../load/disk.js';
import type { Layout } from '../load/search/layout.js';
import { systemSpecifiers } from '../load/search/specifiers.js';
import { UnitStore } from '../load/search/store.js';
import { finishFirstBoot, setUpMachineId } from './machine-id.js';
import { applySysusers } from './sysusers.js';
import { hasAge } from './tmpfiles/lines.js';
import { provideCleaningTimer } from './tmpfiles/timer.js';
import { applies, applyTmpfiles, readTmpfiles } from './tmpfiles.js';

type Warn = (message: string) => void;

/** The places where the manager finds units, generators, their sources and its journal. */
const READ_BY_MANAGER =
  /^(\/etc|\/run|(\/usr(\/local)?)?\/lib)\/systemd(\/|$)|\/log\/journal|^\/etc(\/(fstab|crypttab|init\.d|rc)|$)/;

/**
 * A step that fails costs a warning. tmpfiles.d takes the longest, so it may still be at work when this returns, and the units
 * can be read meanwhile. No unit may start before `finished`.
 */
export async function setUpSystem(
  { accounts }: LinuxHost,
  layout: Layout,
  warn: Warn,
): Promise<{ readonly finished: Promise<unknown> }> {
  const attempt = async <T>(what: string, work: () => T): Promise<Awaited<T> | undefined> => {
    try {
      return await work();
    } catch (error) {
      warn(`${what}: ${causeOf(error)}`);
      return undefined;
    }
  };
  const specifiers = systemSpecifiers(layout, thisSystem());
  const isFirstBoot = await attempt('the machine has no id', () => setUpMachineId(warn));
  if (isFirstBoot) await attempt('the presets are not applied', () => applyPresets(layout, warn));
  await attempt('sysusers.d is not applied', () => applySysusers(specifiers, warn));
  const lines = (await attempt('tmpfiles.d is not read', () => readTmpfiles(specifiers, warn))) ?? [];
  const finished = attempt('tmpfiles.d is not applied', () => applyTmpfiles(lines, accounts, warn));
  if (lines.some((line) => READ_BY_MANAGER.test(line.path) && applies(line))) await finished;
  if (lines.some(hasAge)) await attempt('old temporary files will not be deleted', provideCleaningTimer);
  return { finished };
}

/** A first boot ends with its jobs, unless it is cut short. */
export function endFirstBootWith(manager: Manager, warn: Warn): void {
  void manager.booted.then(() => {
    if (manager.state !== 'stopping' && manager.state !== 'stopped')
      orWarn(warn, 'the next boot will count as the first again', finishFirstBoot);
  });
}

/**
 * As in systemd, a first boot only enables. An image without systemd has neither a machine id nor a preset file, and
 * there the rule that a unit with no preset is enabled would start all that its builder chose to leave off.
 */
export async function applyPresets(layout: Layout, warn: Warn): Promise<void> {
  if (layeredFiles(thisSystem(), 'systemd/system-preset', '.preset').length === 0) return;
  const { enableByPresets } = await import('./first-boot-presets.js');
  enableByPresets(new UnitStore(layout), warn);
}
