// Which process is a service's main one.
import { messageOf } from '../../../base/errors.js';
import type { ExecCommand } from '../../../unit/command-line.js';
import { groupOf, spawn } from '../commands.js';
import { addRun } from '../state.js';
import { runOf, type Service } from './state.js';
import { orphansIn } from './unseen-daemons.js';

export function spawnMain(service: Service, command: ExecCommand): void {
  const run = spawn(service, 'ExecStart', command);
  run.isMain = true;
  service.state.main = { id: run.id };
  runOf(service).mainWasKnown = true;
}

/** Says whether `pid` is now the main process. Only one of the unit's own can be. */
export function adoptMain(service: Service, pid: number): boolean {
  const { state } = service;
  if (pid === state.main?.pid) return true;
  const id = pid === state.control?.pid ? undefined : groupOf(service).adopt(pid);
  if (id === undefined) return false;
  state.main = { id, pid };
  addRun(state, { id, pid, started: service.now(), isMain: true });
  Object.assign(runOf(service), { mainWasKnown: true, mainExit: undefined });
  return true;
}

/** Gives the reason where the PID file names no usable process. */
export function adoptFromPidFile(service: Service, path: string): string | undefined {
  try {
    const pid = groupOf(service).readPidFile(path);
    if (pid === undefined) return `${path} is missing or empty`;
    return adoptMain(service, pid)
      ? undefined
      : `${path} names process ${pid}, which is not a live process of this unit`;
  } catch (error) {
    return messageOf(error);
  }
}

/** The main process is the only one whose parent has gone. */
export function guessMain(service: Service): void {
  if (runOf(service).mainWasKnown || !service.unit.service.GuessMainPID) return;
  const [orphan, another] = orphansIn(groupOf(service));
  if (orphan && !another) adoptMain(service, orphan);
}
