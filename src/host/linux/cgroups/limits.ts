// Writes a unit's limits into its cgroup's files, and takes back those that it no longer has.

import { causeOf, errorCode, messageOf } from '../../../base/errors.js';
import type { CgroupFiles } from '../../../linux/cgroups/files.js';
import { THIS_MACHINE } from '../../../linux/cgroups/measures.js';
import { CGROUP_FILES, choose, controllerOf, type Entry, killsAsOne, type Placed } from '../../../unit/cgroup-files.js';
import { CONTROLLERS, type Controller } from '../../../unit/directives/resources.js';

/** Settings that could not be applied. */
export interface Fault {
  readonly settings: readonly string[];
  readonly reason: string;
}

export interface Written extends Entry {
  readonly file: string;
}

/** The controllers that a unit's cgroup needs, for its limits, its counters or its own use. */
export function controllersOf(placed: Placed): Controller[] {
  const { resources } = placed.unit;
  const wanted = new Set<string>(resources.Delegate);
  if (resources.MemoryAccounting !== false || resources.MemoryPressureWatch === 'on' || killsAsOne(placed.unit))
    wanted.add('memory');
  if (resources.TasksAccounting !== false) wanted.add('pids');
  if (resources.IOAccounting || choose({ keys: ['BlockIOAccounting'] }, placed)?.value) wanted.add('io');
  for (const file of CGROUP_FILES) if (choose(file, placed)) wanted.add(controllerOf(file));
  return CONTROLLERS.filter((controller) => wanted.has(controller));
}

/**
 * @param before What was written last time. Only what differs is written now.
 * @param lackOf Why the cgroup does not have a controller.
 */
export function writeLimits(
  files: CgroupFiles,
  cgroup: string,
  placed: Placed,
  before: readonly Written[],
  lackOf: (controller: Controller) => string | undefined,
): { written: Written[]; faults: Fault[] } {
  const { wanted, faults } = wantedBy(placed, lackOf);
  const has = (list: readonly Written[], { file, undo, text }: Written, isExact: boolean): boolean =>
    list.some((each) => each.file === file && each.undo === undo && (!isExact || each.text === text));
  for (const old of before) {
    try {
      if (!has(wanted, old, false)) files.write(cgroup, old.file, old.undo);
    } catch {
      // The disk or the controller has gone, and its limit with it.
    }
  }
  const written = wanted.flatMap(({ setting, isSpare, ...entry }) => {
    try {
      if (!has(before, entry, true)) files.write(cgroup, entry.file, entry.text);
      return entry;
    } catch (error) {
      const reason =
        errorCode(error) === 'ENOENT'
          ? `this kernel has no ${entry.file}`
          : `the kernel refuses "${entry.text}" in ${entry.file}: ${causeOf(error)}`;
      if (!isSpare) faults.push({ settings: [setting], reason });
      return before.filter((old) => has([entry], old, false));
    }
  });
  return { written, faults };
}

function wantedBy(placed: Placed, lackOf: (controller: Controller) => string | undefined) {
  const wanted: (Written & { readonly setting: string; readonly isSpare?: boolean })[] = [];
  const faults: Fault[] = [];
  for (const file of CGROUP_FILES) {
    const chosen = choose(file, placed);
    if (!chosen) continue;
    const { name, isSpare } = file;
    let reason = lackOf(controllerOf(file));
    try {
      const entries = reason
        ? []
        : file.entries(chosen.value as never, THIS_MACHINE, placed.unit.resources, chosen.key);
      // A new cgroup has the kernel's default already.
      for (const entry of entries)
        if (entry.text !== entry.undo) wanted.push({ ...entry, file: name, setting: chosen.key, isSpare });
    } catch (error) {
      reason = messageOf(error);
    }
    const isNew = !faults.some(({ settings }) => settings.includes(chosen.key));
    if (reason && isNew && !isSpare && chosen.value !== Number.POSITIVE_INFINITY)
      faults.push({ settings: [chosen.key], reason });
  }
  if (killsAsOne(placed.unit) && !lackOf('memory'))
    wanted.push({ file: 'memory.oom.group', text: '1', undo: '0', setting: 'OOMPolicy' });
  return { wanted, faults };
}
