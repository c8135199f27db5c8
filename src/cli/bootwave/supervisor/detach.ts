// `boot --detach`: runs the same command again as a daemon, and waits until that reports how the boot went.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { type Summary, summaryLines } from '../../../report/progress.js';
import { chooseRuntimeFolder } from '../../../session/runtime-folder.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { complain, printResult } from '../../shared/output.js';

export interface Detached extends Summary {
  readonly pid: number;
  readonly pidFile: string | undefined;
  readonly socket: string | undefined;
}

export const isDetachedManager = (): boolean => process.env.BOOTWAVE_DETACHED === '1' && process.send !== undefined;

export const managerLogIn = (folder: string): string => `${folder}/manager.log`;

/** Called in the daemon, to tell the waiting command how the boot went. */
export function reportBack(report: Detached): void {
  if (process.connected) process.send?.(report, undefined, undefined, () => process.connected && process.disconnect());
}

/** Starts the daemon, and gives the command's exit code. Where the target is not reached, the daemon has shut down again by then. */
export async function detach(stack: readonly string[] | undefined, json: boolean | undefined): Promise<number> {
  const folder = chooseRuntimeFolder(stack);
  if (folder === undefined)
    throw new BootwaveError("--detach needs a folder for the manager's socket and log, and none can be written");
  const log = managerLogIn(folder);
  const fd = openSync(log, 'a', 0o600);
  const start = fstatSync(fd).size;
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: ['ignore', fd, fd, 'ipc'],
    env: { ...process.env, BOOTWAVE_DETACHED: '1' },
  });
  closeSync(fd);
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => child.kill(signal));

  const exited = once(child, 'exit');
  const report = await Promise.race([
    once(child, 'message').then(([message]) => message as Detached),
    once(child, 'disconnect').then(() => undefined),
  ]);
  const [code] = report?.reached ? [0] : await exited;
  child.unref();
  // What went wrong before the boot began, and any warning, is only in the log.
  const logged = readFileSync(log).subarray(start).toString().split('\n').slice(0, -1);
  complain(() =>
    report
      ? logged.filter((line) => /^(\S+: )?(warning|error|note): /.test(line) && !line.startsWith('note: shutting down'))
      : logged,
  );
  if (!report) return code || 1;
  const where = report.reached
    ? [`The manager is process ${report.pid}.`, `  PID file: ${report.pidFile}`, `  socket:   ${report.socket}`]
    : [];
  printResult(json, { version: 1, ok: report.reached, ...report, log }, (look) => [
    ...summaryLines(report, look),
    ...where,
    `  log:      ${log}`,
  ]);
  return report.reached ? 0 : 1;
}
