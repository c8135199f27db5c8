// What a set of processes uses, summed from /proc. It stands in for the counters of a cgroup, where a unit has none.
import type { Usage } from '../base/process.js';
import { readProc } from './proc.js';

/** /proc counts CPU time in hundredths of a second on both x64 and arm64. */
const NANOSECONDS_PER_TICK = 1e7;
/** Places in /proc/PID/stat, counted from the field after the command's name. */
export const STAT = { state: 0, parent: 1, group: 2, firstTime: 11, lastTime: 14, threads: 17, startTime: 19 } as const;

/** The fields of /proc/PID/stat after the command's name, which may hold spaces. Empty for a process that has gone. */
export function statFields(pid: number): string[] {
  const stat = readProc(`/proc/${pid}/stat`);
  return stat === '' ? [] : stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

/**
 * Memory is the resident memory, in which a page that several of the processes share counts once for each. CPU time is that of
 * the live processes and of the children that they have waited for. A process that ends meanwhile counts as nothing.
 */
export function usageOf(processes: readonly { readonly pid: number }[]): Usage {
  const usage = { memoryBytes: 0, tasks: 0, cpuNanoseconds: 0 };
  for (const { pid } of processes) {
    const fields = statFields(pid);
    for (const ticks of fields.slice(STAT.firstTime, STAT.lastTime + 1))
      usage.cpuNanoseconds += Number(ticks) * NANOSECONDS_PER_TICK;
    usage.tasks += Number(fields[STAT.threads] ?? 0);
    // `stat` gives this in pages, whose size differs between machines.
    usage.memoryBytes += 1024 * Number(/^VmRSS:\s*(\d+)/m.exec(readProc(`/proc/${pid}/status`))?.[1] ?? 0);
  }
  return usage;
}
