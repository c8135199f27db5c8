// `--detach`: runs the same command again as a daemon, and waits until that reports how the boot went.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { BootwaveError } from '../../../base/errors.js';
import type { ManagerEvent } from '../../../engine/types.js';
import { ownCommand } from '../../../load/package.js';
import { type Summary, summaryLines } from '../../../report/progress.js';
import { complain, printResult } from '../../shared/output.js';

export interface Detached extends Summary {
  readonly pid: number;
  readonly pidFile: string | undefined;
  readonly socket: string | undefined;
}

export const isDetachedManager = (): boolean => process.env.BOOTWAVE_DETACHED === '1' && process.send !== undefined;

export const managerLogIn = (folder: string): string => `${folder}/manager.log`;

let hasReported = false;

/** Called in the daemon, to let the waiting command show what is happening. A command that has gone is no fault. */
export function reportProgress(event: ManagerEvent): void {
  if (process.connected && !hasReported) process.send?.(event, undefined, undefined, () => {});
}

/** Called in the daemon, to tell the waiting command how the boot went. */
export function reportBack(report: Detached): void {
  hasReported = true;
  if (isDetachedManager() && process.connected)
    process.send?.(report, undefined, undefined, () => process.connected && process.disconnect());
}

/** Starts the daemon for `boot`, and gives the command's exit code. */
export async function detach(folder: string | undefined, json: boolean | undefined): Promise<number> {
  const { report, log, exitCode } = await startDaemon(folder);
  if (!report) return exitCode;
  const where = report.reached
    ? [`The manager is process ${report.pid}.`, `  PID file: ${report.pidFile}`, `  socket:   ${report.socket}`]
    : [];
  printResult(json, { version: 1, ok: report.reached, ...report, log }, (look) => [
    ...summaryLines(report, look),
    ...where,
    `  log:      ${log}`,
  ]);
  return exitCode;
}

/**
 * Returns once the boot is over. Where it has failed, the daemon has shut down again by then.
 * There is no report where the daemon gave up before its boot began; what it said has then been printed.
 */
export async function startDaemon(
  folder: string | undefined,
  onEvent?: (event: ManagerEvent) => void,
): Promise<{ report: Detached | undefined; log: string; exitCode: number }> {
  if (folder === undefined)
    throw new BootwaveError("--detach needs a folder for the manager's socket and log, and none can be written");
  const log = managerLogIn(folder);
  const fd = openSync(log, 'a', 0o600);
  const start = fstatSync(fd).size;
  const [program, ...script] = ownCommand();
  const nodeFlags = script.length > 0 ? process.execArgv : [];
  const child = spawn(program, [...nodeFlags, ...script, ...process.argv.slice(2)], {
    detached: true,
    stdio: ['ignore', fd, fd, 'ipc'],
    env: { ...process.env, BOOTWAVE_DETACHED: '1' },
  });
  closeSync(fd);
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => child.kill(signal));

  const exited = once(child, 'exit');
  const report = await new Promise<Detached | undefined>((resolve) => {
    child.on('message', (message: Detached | ManagerEvent) =>
      'kind' in message ? onEvent?.(message) : resolve(message),
    );
    child.on('disconnect', () => resolve(undefined));
  });
  const [code] = report?.reached ? [0] : await exited;
  child.unref();
  // What went wrong before the boot began, and any warning, is only in the log.
  const logged = readFileSync(log).subarray(start).toString().split('\n').slice(0, -1);
  const isForTheCaller = (line: string): boolean =>
    /^([^|]+: )?(warning|error|note): /.test(line) && !line.startsWith('[') && !line.startsWith('note: shutting down');
  complain(() => (report ? logged.filter(isForTheCaller) : logged.filter((line) => !onEvent || !line.startsWith('['))));
  return { report, log, exitCode: report ? Number(!report.reached) : code || 1 };
}
