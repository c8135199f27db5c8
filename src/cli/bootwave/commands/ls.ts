// `bootwave ls`: lists the stacks that run on this machine. It asks none of them, so no stack can hold it up.

import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { isSuspended, leaderIn, runningStacks, socketIn, stackIn } from '../../../control/location.js';
import { unixListeners } from '../../../linux/listening.js';
import { uptime } from '../../../report/overview.js';
import { table } from '../../../report/terminal.js';
import { compareNames } from '../../../unit/names.js';
import { examples, jsonFlag } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';

/** Under any XDG_RUNTIME_DIR, and in the place of a user who has none. */
const STACK_SOCKET = /^\/(?:.*\/)?bootwave(?:-\d+\/stacks)?\/[\w-]*-[\da-f]{12}\/control$/;

export function addCommands(program: Command): void {
  const ls = jsonFlag(program.command('ls')).description(
    'list the stacks that run on this machine, with their folders',
  );
  examples(ls.action(runLs), 'bootwave ls');
}

function runLs({ json }: { readonly json?: boolean }): void {
  const elsewhere = unixListeners().flatMap(({ path }) => (STACK_SOCKET.test(path) ? dirname(path) : []));
  const stacks = [...new Set([...runningStacks().map(({ folder }) => folder), ...elsewhere])]
    .flatMap((runtime) => describe(runtime) ?? [])
    .sort((a, b) => compareNames(a.folder, b.folder));
  printResult(json, { stacks }, ({ paint }) =>
    table([
      ['STATE', 'UPTIME', 'PID', 'FOLDER'].map((title) => [title, paint.dim] as const),
      ...stacks.map(({ state, startedAt, pid, folder }) => [
        state,
        uptime(Date.now() - startedAt),
        String(pid),
        folder,
      ]),
    ]),
  );
}

function describe(runtime: string) {
  const [stack, pid] = [stackIn(runtime), leaderIn(runtime)];
  const file = stack && statSync(`${runtime}/stack.json`, { throwIfNoEntry: false });
  if (!stack || !file || pid === undefined) return undefined;
  return {
    folder: stack.project ?? (stack.marker ? dirname(stack.marker) : (stack.units[0] ?? '')),
    units: stack.units,
    state: isSuspended(pid) ? 'suspended' : 'running',
    pid,
    uid: file.uid,
    startedAt: Math.round(file.mtimeMs),
    socket: socketIn(runtime),
  };
}
