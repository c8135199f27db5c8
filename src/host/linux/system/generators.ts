import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { posix } from 'node:path';
import { causeOf } from '../../../load/disk.js';
import { isLeftover } from '../../../load/init-scripts.js';
import { GENERATOR_FOLDERS } from '../../../load/layout.js';
import { DEFAULT_PATH, isExecutable } from '../../../load/programs.js';
import { layeredFiles, thisSystem } from '../../../load/root.js';
import { formatTimeSpan } from '../../../unit/time-span.js';
import { spawnChild } from '../processes/children.js';

const FOLDERS = [GENERATOR_FOLDERS.normal, GENERATOR_FOLDERS.early, GENERATOR_FOLDERS.late];

/** Runs the system's generators side by side. systemd's own serve hardware, or are built in here, as for fstab. */
export async function runGenerators(timeout: number, warn: (message: string) => void): Promise<void> {
  const root = thisSystem();
  const generators = layeredFiles(root, 'systemd/system-generators').filter((path) => {
    const name = posix.basename(path);
    return !name.startsWith('systemd-') && !isLeftover(name) && isExecutable(root, path) && root.stat(path)?.size;
  });
  try {
    for (const folder of FOLDERS) {
      rmSync(folder, { recursive: true, force: true });
      if (generators.length > 0) mkdirSync(folder, { recursive: true });
    }
  } catch (error) {
    warn(`no generator is run, as /run/systemd cannot be written: ${causeOf(error)}`);
    return;
  }
  await Promise.all(
    generators.map((path) =>
      runGenerator(path, timeout).catch((error) => warn(`the generator ${path} failed: ${causeOf(error)}`)),
    ),
  );
}

async function runGenerator(path: string, timeout: number): Promise<void> {
  const env = { PATH: DEFAULT_PATH, SYSTEMD_SCOPE: 'system', SYSTEMD_IN_INITRD: '0', SYSTEMD_FIRST_BOOT: '0' };
  const child = spawnChild(path, FOLDERS, { stdio: ['ignore', 2, 2], env, cwd: '/', detached: true });
  let isLate = false;
  const timer = setTimeout(
    () => {
      isLate = true;
      // It has not been reaped, so the process group is still its own.
      if (child.pid !== undefined && child.exitCode === null) process.kill(-child.pid, 'SIGKILL');
    },
    Math.min(timeout, 2 ** 31 - 1),
  );
  const [code, signal] = await once(child, 'exit').finally(() => clearTimeout(timer));
  if (isLate) throw new Error(`it took longer than ${formatTimeSpan(timeout)}`);
  if (code !== 0) throw new Error(signal ? `it was killed by ${signal}` : `it exited with code ${code}`);
}
