// The conditions that ask about cgroups. `root` is that of the manager's tree, and undefined where it has none.

import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import { sliceCgroupPath } from '../graph/slices.js';
import { KERNEL_CGROUPS } from '../linux/cgroups/files.js';
import { readProc } from '../linux/proc.js';
import { CONTROLLERS } from '../unit/directives/resources.js';
import { splitOnSpace } from '../unit/words.js';

const OF_VERSION_1 = ['v1', 'cpuacct', 'blkio', 'devices'];
const AVERAGES: Readonly<Record<string, string>> = { '10sec': 'avg10', '1min': 'avg60', '5min': 'avg300' };

/** As in systemd, a name that is no controller's is passed over. */
export function hasControllers(wanted: string, root: string | undefined): boolean {
  if (root === undefined) return false;
  const offered = splitOnSpace(KERNEL_CGROUPS.read(root, 'cgroup.controllers'));
  return splitOnSpace(wanted).every(
    (name) => offered.includes(name) || ![...OF_VERSION_1, ...CONTROLLERS].includes(name),
  );
}

/** `bound` is such as `20%` or `shop.slice:20%/1min`. Where there is no pressure to read, systemd counts that as none. */
export function isBelowPressure(of: 'memory' | 'cpu' | 'io', bound: string, root: string | undefined): boolean {
  if (root === undefined) return true;
  const [, slice, most, span = '5min'] =
    /^(?:([^/\s]+\.slice)\s*:)?\s*(\d+(?:\.\d+)?)%\s*(?:\/\s*(10sec|1min|5min))?$/.exec(bound) ?? [];
  if (most === undefined) throw new BootwaveError(`expected a bound such as 20% or 20%/1min, and got ${quote(bound)}`);
  const text = slice
    ? KERNEL_CGROUPS.read(root + sliceCgroupPath(slice), `${of}.pressure`)
    : readProc(`/proc/pressure/${of}`);
  const share = (line: string) => new RegExp(`^${line} .*${AVERAGES[span]}=([\\d.]+)`, 'm').exec(text)?.[1];
  return Number(share('full') ?? share('some') ?? 0) <= Number(most);
}
