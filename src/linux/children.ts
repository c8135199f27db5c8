// Starts the manager's own child processes, and reaps the orphans that the kernel hands to it as PID 1.
import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import type { Cancel } from '../base/cancel.js';
import { trySyscall } from './syscall.js';

const [P_ALL, WNOHANG, WEXITED, WNOWAIT] = [0, 1, 4, 0x1000000];
const SIGINFO_PID = 4;

/** The children that Node has started. Node reaps these itself, and would lose their exit status if anything else did. */
const ours = new Set<number>();
let isReaper = false;

export function spawnChild(program: string, args: readonly string[], options: SpawnOptions): ChildProcess {
  const child = spawn(program, args, options);
  const { pid } = child;
  if (pid === undefined) return child;
  ours.add(pid);
  return child.once('exit', () => {
    ours.delete(pid);
    if (isReaper) reap();
  });
}

export function reapOrphans(): Cancel {
  isReaper = true;
  process.on('SIGCHLD', reap);
  reap();
  return () => {
    isReaper = false;
    process.off('SIGCHLD', reap);
  };
}

/** Reaps dead orphans. It peeks first, and stops at a child of Node's own; that child's `exit` event calls it again. */
function reap(): void {
  for (;;) {
    const info = new Int32Array(32);
    const pid =
      trySyscall('waitid', P_ALL, 0, info, WEXITED | WNOHANG | WNOWAIT, 0) < 0 ? 0 : (info[SIGINFO_PID] as number);
    if (pid === 0 || ours.has(pid)) return;
    trySyscall('wait4', pid, 0, WNOHANG, 0);
  }
}
