// `--detach`: runs the same command again as a daemon, and waits until that reports how the boot went.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { BootwaveError, explained } from '../../../base/errors.js';
import type { ManagerEvent } from '../../../engine/types.js';
import { leaderPid } from '../../../linux/anchor.js';
import { Writer } from '../../../linux/writer.js';
import type { Session } from '../../../manager/session.js';
import { type Summary, summaryLines } from '../../../report/progress.js';
import { complain, printResult } from '../../shared/output.js';
import { anchoredCommand } from '../../start/anchoring.js';
import { isAnchored } from './anchored.js';

export interface Detached extends Summary {
  readonly pid: number;
  readonly pidFile: string | undefined;
  readonly socket: string | undefined;
}

export const isDetachedManager = (): boolean => process.env.BOOTWAVE_DETACHED === '1' && isAnchored();

export const managerLogIn = (folder: string): string => `${folder}/manager.log`;

/** The daemon writes to the waiting command here, one JSON object a line. A command that has gone is no fault. */
const REPORTS = 3;
let reports: Writer | undefined;
let hasReported = false;

function tell({ host }: Session, message: object): void {
  if (hasReported || !isDetachedManager()) return;
  reports ??= new Writer(REPORTS, host.poller);
  // An earlier manager may have ended in the middle of a line.
  reports.write(`\n${JSON.stringify(message)}\n`);
}

/** Called in the daemon, to let the waiting command show what is happening. */
export const reportProgress = (session: Session): void => session.subscribe((event) => tell(session, event));

/** Called in the daemon, to tell the waiting command how the boot went. */
export function reportBack(session: Session, summary: Summary): void {
  const { pidFile, socket } = session.runtime ?? {};
  tell(session, { ...summary, pid: leaderPid(), pidFile, socket } satisfies Detached);
  hasReported = true;
}

function messageIn(line: string): Detached | ManagerEvent | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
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
 * Returns once the boot is over. Where it has failed, the daemon has shut down again by then, unless it `outlastsFaults`.
 * There is no report where the daemon gave up before its boot began; what it said has then been printed.
 */
export async function startDaemon(
  folder: string | undefined,
  onEvent?: (event: ManagerEvent) => void,
  outlastsFaults = false,
): Promise<{ report: Detached | undefined; log: string; exitCode: number }> {
  if (folder === undefined)
    throw new BootwaveError("--detach needs a folder for the manager's socket and log, and none can be written");
  const log = managerLogIn(folder);
  const fd = explained(`${log} cannot be written`, () => openSync(log, 'a', 0o600));
  const start = fstatSync(fd).size;
  const [program, ...args] = anchoredCommand();
  const child = spawn(program, args, {
    detached: true,
    stdio: ['ignore', fd, fd, 'pipe'],
    env: { ...process.env, BOOTWAVE_DETACHED: '1' },
  });
  closeSync(fd);
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => child.kill(signal));

  const exited = once(child, 'exit');
  const lines = child.stdio[REPORTS] as Readable;
  let report: Detached | undefined;
  for await (const line of createInterface(lines)) {
    const message = line === '' ? undefined : messageIn(line);
    if (message && 'kind' in message) onEvent?.(message);
    else report = message;
    if (report) break;
  }
  lines.destroy();
  const [code] = report && (report.reached || outlastsFaults) ? [0] : await exited;
  child.unref();
  // What went wrong before the boot began, and any warning, is only in the log.
  const logged = readFileSync(log).subarray(start).toString().split('\n').slice(0, -1);
  const isForTheCaller = (line: string): boolean =>
    /^([^|]+: )?(warning|error|note): /.test(line) && !line.startsWith('[') && !line.startsWith('note: shutting down');
  complain(() => (report ? logged.filter(isForTheCaller) : logged.filter((line) => !onEvent || !line.startsWith('['))));
  return { report, log, exitCode: report ? Number(!report.reached) : code || 1 };
}
