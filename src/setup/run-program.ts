// Runs one of the system's own programs to its end, for a step of the boot that comes before any unit.

import { closeSync, readFileSync } from 'node:fs';
import { BootwaveError, causeOf } from '../base/errors.js';
import { credentialFolders } from '../host/conditions.js';
import { startChild } from '../linux/child.js';
import { memoryFile } from '../linux/syscall.js';
import { thisSystem } from '../load/disk.js';
import { DEFAULT_PATH, findProgram } from '../load/search/programs.js';
import { signalName } from '../unit/signals.js';
import { formatTimeSpan, SECOND } from '../unit/time-span.js';

export interface ProgramOptions {
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly timeout: number;
  readonly input?: string;
  readonly cwd?: string;
  /** The stream that is returned. Any other output goes to the manager's standard error. */
  readonly capture?: 'stdout' | 'stderr';
}

/** Throws where the program cannot be started, is killed or takes too long. */
export async function runProgram(
  path: string,
  args: readonly string[],
  { env, timeout, input = '', capture, cwd = '/' }: ProgramOptions,
): Promise<{ code: number; output: string }> {
  // Files serve in place of pipes, which a child that the program leaves behind would keep open.
  const [given, taken] = [memoryFile(Buffer.from(input)), memoryFile(Buffer.alloc(0))];
  const streams = [given, capture === 'stdout' ? taken : 2, capture === 'stderr' ? taken : 2];
  let timer: NodeJS.Timeout | undefined;
  let isLate = false;
  try {
    const { pid, ended } = startChild(path, [path, ...args], { streams, env, cwd, hasOwnSession: true });
    const end = (): void => {
      isLate = true;
      process.kill(-pid, 'SIGKILL');
    };
    timer = setTimeout(end, Math.min(timeout, 2 ** 31 - 1));
    const status = await ended;
    if (isLate) throw new BootwaveError(`it took longer than ${formatTimeSpan(timeout)}`);
    if (status & 0x7f) throw new BootwaveError(`it was killed by SIG${signalName(status & 0x7f)}`);
    return { code: status >> 8, output: readFileSync(`/proc/self/fd/${taken}`, 'utf8') };
  } finally {
    clearTimeout(timer);
    closeSync(given);
    closeSync(taken);
  }
}

/** The recursive lines of tmpfiles.d can have a large tree to walk. */
const TOOL_TIMEOUT = 300 * SECOND;
/** What the dynamic loader exits with where a library is missing. */
const CANNOT_LOAD = 127;

/**
 * Has systemd's own tool apply lines of its configuration, and passes on what it complains of.
 * False where the image lacks the tool or it does not run, so that the caller must do the work.
 */
export async function runSystemdTool(
  name: string,
  args: readonly string[],
  lines: readonly { readonly text: string; readonly place: string }[],
  warn: (message: string) => void,
): Promise<boolean> {
  const root = thisSystem();
  const path = findProgram(root, name);
  if (!path) return false;
  const env = {
    PATH: DEFAULT_PATH,
    SYSTEMD_LOG_TARGET: 'console',
    SYSTEMD_LOG_LEVEL: 'warning',
    CREDENTIALS_DIRECTORY: credentialFolders().find((folder) => root.stat(folder)),
  };
  try {
    const input = lines.map(({ text }) => `${text}\n`).join('');
    const { code, output } = await runProgram(path, [...args, '-'], {
      env,
      timeout: TOOL_TIMEOUT,
      input,
      capture: 'stderr',
    });
    if (code === CANNOT_LOAD) throw new BootwaveError(output.trim());
    for (const message of output.split('\n').filter(Boolean))
      warn(`${name}: ${message.replace(/<stdin>:(\d+)/, (whole, number) => lines[number - 1]?.place ?? whole)}`);
    if (code !== 0 && output === '') warn(`${name} exited with code ${code}`);
    return true;
  } catch (error) {
    warn(`${path} failed, so bootwave does its work: ${causeOf(error)}`);
    return false;
  }
}
