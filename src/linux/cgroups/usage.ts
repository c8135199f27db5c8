// What a cgroup's counters say. A counter whose controller is off is undefined.

import type { Usage } from '../../base/process.js';
import { type CgroupFiles, fieldOf } from './files.js';

const numberIn = (text: string): number | undefined => (text === '' ? undefined : Number(text));

/** What its processes hold now. */
export const holdingsIn = (files: CgroupFiles, cgroup: string): Usage => ({
  memoryBytes: numberIn(files.read(cgroup, 'memory.current')),
  swapBytes: numberIn(files.read(cgroup, 'memory.swap.current')),
  zswapBytes: numberIn(files.read(cgroup, 'memory.zswap.current')),
  tasks: numberIn(files.read(cgroup, 'pids.current')),
});

/** The sums and peaks, which still mean something once its processes have gone. */
export function totalsIn(files: CgroupFiles, cgroup: string): Usage {
  const microseconds = fieldOf(files.read(cgroup, 'cpu.stat'), 'usage_usec');
  const countsIo = /\bio\b/.test(files.read(cgroup, 'cgroup.controllers'));
  const disks = countsIo ? files.read(cgroup, 'io.stat').split(/\s/) : undefined;
  const sum = (name: string): number | undefined =>
    disks?.reduce((total, word) => total + (word.startsWith(`${name}=`) ? Number(word.slice(name.length + 1)) : 0), 0);
  return {
    cpuNanoseconds: microseconds && 1000 * microseconds,
    memoryPeak: numberIn(files.read(cgroup, 'memory.peak')),
    swapPeak: numberIn(files.read(cgroup, 'memory.swap.peak')),
    readBytes: sum('rbytes'),
    writtenBytes: sum('wbytes'),
    reads: sum('rios'),
    writes: sum('wios'),
  };
}
