/*
 * An init script finds its daemon by the program that a process runs. Without CAP_SYS_PTRACE it cannot see that for a daemon
 * that has dropped root, so it concludes that there is nothing to stop. The manager then stops the daemon in its place.
 */
import { type ServiceUnit, serviceTypeOf } from '../../../unit/unit.js';
import type { ProcessGroup } from '../../host.js';

/** The processes of a unit whose parent has gone. */
export function orphansIn(group: ProcessGroup): number[] {
  const processes = group.processes();
  const pids = new Set(processes.map(({ pid }) => pid));
  return processes.filter(({ parent }) => !pids.has(parent)).map(({ pid }) => pid);
}

/** Whether ExecStop= is all that ends a daemon which the manager does not know as the main process. */
export const reliesOnStopCommand = (unit: ServiceUnit): boolean =>
  unit.kill.KillMode === 'process' && serviceTypeOf(unit) === 'forking' && unit.service.ExecStop.length > 0;

/**
 * KillMode=process spares what a daemon starts, such as a user's detached job. So only the processes that the start left
 * count, unless all of those have been replaced since.
 */
export function unseenDaemons(group: ProcessGroup, leftByStart: readonly number[]): number[] {
  const orphans = orphansIn(group);
  const original = orphans.filter((pid) => leftByStart.includes(pid));
  return (original.length > 0 ? original : orphans).filter((pid) => group.isOpaque(pid));
}
