import { lstatSync, readdirSync, rmSync } from 'node:fs';
import { mountPoints } from '../kernel/proc.js';
import { isDeadSocket } from '../kernel/sockets.js';

const MOST_DEPTH = 4;

/**
 * A restarted container may find /run as its last run left it. PID 1 knows that no process of that run lives, so its
 * PID files and dead sockets go. The rest stays, as do all mounts: it may be the image's, or a secret of the runtime's.
 */
export function clearStaleRun(): void {
  const mounts = mountPoints();
  const visit = (folder: string, depth: number): void => {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = `${folder}/${entry.name}`;
      try {
        if (mounts.has(path)) continue;
        if (entry.isDirectory() && depth < MOST_DEPTH) visit(path, depth + 1);
        const isStale = entry.isSocket()
          ? isDeadSocket(path)
          : entry.isFile() && (/(^|\.)pid$|^\.s\.PGSQL\.\d+\.lock$/.test(entry.name) || path === '/run/nologin');
        if (isStale) rmSync(path);
      } catch {
        // It is read-only or not ours, and whoever needs it gone will say so.
      }
    }
  };
  if (lstatSync('/run', { throwIfNoEntry: false })?.isDirectory()) visit('/run', 0);
}
