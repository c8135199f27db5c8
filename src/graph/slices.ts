// Where a unit stands among the slices, and so which cgroup it has.

import { clashesWithKernel } from '../unit/directives/resources.js';
import { escapeName, instanceOf, prefixOf, stemOf } from '../unit/names.js';
import type { ExecutingUnit, ResourceUnit, ScopeUnit, Unit } from '../unit/unit.js';
import { isExtrinsic } from '../unit/unit.js';

const ROOT_SLICE = '-.slice';

/** The slice that a unit's processes are in. */
export function sliceOf(unit: ExecutingUnit | ScopeUnit): string {
  const top = unit.isUsers ? 'app' : 'system';
  if (unit.name === 'init.scope') return ROOT_SLICE;
  if (unit.resources.Slice) return unit.resources.Slice;
  if (instanceOf(unit.name)) return `${top}-${escapeName(prefixOf(unit.name))}.slice`;
  return unit.type === 'mount' && isExtrinsic(unit) ? ROOT_SLICE : `${top}.slice`;
}

/** A slice lies in the one whose name is its own up to the last dash. */
export const parentSlice = (slice: string): string => `${/^(.+)-/.exec(stemOf(slice))?.[1] ?? '-'}.slice`;

/** The names of the slices above a unit, from the root down. */
export function slicesAbove(unit: ResourceUnit): string[] {
  if (unit.name === ROOT_SLICE) return [];
  const names = [unit.type === 'slice' ? parentSlice(unit.name) : sliceOf(unit)];
  while (names[0] !== ROOT_SLICE) names.unshift(parentSlice(names[0] as string));
  return names;
}

export const slicesOf = (unit: ResourceUnit, load: (name: string) => Unit | undefined): ResourceUnit[] =>
  slicesAbove(unit).flatMap((name) => {
    const slice = load(name);
    return slice?.type === 'slice' ? [slice] : [];
  });

/** The name of a unit's cgroup. systemd puts `_` before one that the kernel could want for a file. */
const cgroupNameOf = (unit: string): string => (clashesWithKernel(unit) ? `_${unit}` : unit);

/** Below the root of the manager's tree, which is the root slice's and has the empty path. */
export const cgroupPathOf = (unit: ResourceUnit): string =>
  unit.type === 'slice' ? sliceCgroupPath(unit.name) : `${sliceCgroupPath(sliceOf(unit))}/${cgroupNameOf(unit.name)}`;

export const sliceCgroupPath = (slice: string): string =>
  slice === ROOT_SLICE ? '' : `${sliceCgroupPath(parentSlice(slice))}/${cgroupNameOf(slice)}`;
