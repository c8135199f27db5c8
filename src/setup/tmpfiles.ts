// Chooses the lines of tmpfiles.d that suit a container, and has them applied: by systemd-tmpfiles where the image has it.
import { constants } from 'node:fs';
import { posix } from 'node:path';
import { layeredFiles } from '../base/root.js';
import type { Accounts } from '../linux/accounts.js';
import { managerUid, readProc } from '../linux/proc.js';
import { AT_FDCWD, ERRNO, trySyscall } from '../linux/syscall.js';
import { thisSystem } from '../load/disk.js';
import type { SystemSpecifiers } from '../unit/specifiers.js';
import { readRows } from './columns.js';
import { runSystemdTool } from './run-program.js';
import { isAdministrators, type Line, makesPath, mayRemoveVolume, parseLine } from './tmpfiles/lines.js';

/** The kernel's file systems, systemd's own state, and the file that would keep users out until systemd removed it. */
const NOT_FOR_PACKAGES = /^\/(sys|proc|(run|var)\/log\/journal)(\/|$)|^\/run\/nologin$|^\/(run|var\/lib)\/systemd\//;

export function readTmpfiles(system: SystemSpecifiers, warn: (message: string) => void): Line[] {
  const made = new Set<string>();
  // Of two lines that make the same path, the first counts.
  return readRows(layeredFiles(thisSystem(), 'tmpfiles.d', '.conf'), system, warn, parseLine).filter(
    (line) => !makesPath(line) || made.size !== made.add(line.path).size,
  );
}

export const applies = (line: Line): boolean => isAdministrators(line) || suitsContainer(line);

export async function applyTmpfiles(
  all: readonly Line[],
  accounts: Accounts,
  warn: (message: string) => void,
): Promise<void> {
  const lines = all.filter(applies);
  // The tool cannot tell a volume from a folder, and cannot be told to fail in silence where the manager is not root.
  const isForTool = (line: Line): boolean => managerUid() === 0 && !mayRemoveVolume(line);
  // `D` asks for the folder to be emptied too. It may hold a volume's files or the image's, so that is never done.
  const handed = lines.filter(isForTool).map(({ text, place }) => ({ text: text.replace(/^(["']?)D/, '$1d'), place }));
  const isDone =
    handed.length > 0 && (await runSystemdTool('systemd-tmpfiles', ['--create', '--remove', '--boot'], handed, warn));
  const left = isDone ? lines.filter((line) => !isForTool(line)) : lines;
  if (left.length > 0) await (await import('./tmpfiles/apply.js')).applyLines(left, accounts, warn);
}

/** With a read-only root, or as another user than root, most of a distribution's lines cannot apply. */
function suitsContainer({ path }: Line): boolean {
  if (NOT_FOR_PACKAGES.test(path) || !isWritable(path)) return false;
  return !/^\/dev(\/|$)/.test(path) || /^\/dev\/(shm|mqueue)\//.test(path) || !isMachinesDev();
}

const isMachinesDev = (): boolean => /^\S+ \/dev devtmpfs /m.test(readProc('/proc/self/mounts'));

function isWritable(path: string): boolean {
  const result = trySyscall('faccessat', AT_FDCWD, path, constants.W_OK);
  const isMissing = result === -ERRNO.ENOENT || result === -ERRNO.ENOTDIR;
  return isMissing && path !== '/' ? isWritable(posix.dirname(path)) : result === 0;
}
