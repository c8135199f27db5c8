// What a cgroup's counters say. A counter whose controller is off is undefined.

import type { Usage } from '../../base/process.js';
import { type CgroupFiles, fieldOf } from './files.js';

export function usageIn(files: CgroupFiles, cgroup: string): Usage {
  const number = (file: string): number | undefined => {
    const text = files.read(cgroup, file);
    return text === '' ? undefined : Number(text);
  };
  const microseconds = fieldOf(files.read(cgroup, 'cpu.stat'), 'usage_usec');
  const countsIo = /\bio\b/.test(files.read(cgroup, 'cgroup.controllers'));
  const disks = countsIo ? files.read(cgroup, 'io.stat').split(/\s/) : undefined;
  const sum = (name: string): number | undefined =>
    disks?.reduce((total, word) => total + (word.startsWith(`${name}=`) ? Number(word.slice(name.length + 1)) : 0), 0);
  return {
    cpuNanoseconds: microseconds && 1000 * microseconds,
    memoryBytes: number('memory.current'),
    memoryPeak: number('memory.peak'),
    swapBytes: number('memory.swap.current'),
    swapPeak: number('memory.swap.peak'),
    zswapBytes: number('memory.zswap.current'),
    tasks: number('pids.current'),
    readBytes: sum('rbytes'),
    writtenBytes: sum('wbytes'),
    reads: sum('rios'),
    writes: sum('wios'),
  };
}
