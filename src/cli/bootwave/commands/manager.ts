// `bootwave reset-failed`, `daemon-reload`, `daemon-reexec` and `down`: act on a running manager as a whole.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { explained } from '../../../base/errors.js';
import { Client, Suspended } from '../../../control/client.js';
import { parentOf } from '../../../linux/proc.js';
import { STAT, statFields } from '../../../linux/usage.js';
import { planLines } from '../../../report/plan.js';
import { count } from '../../../report/terminal.js';
import { type ControlFlags, changingCommand, examples, managerCommand } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';
import { reexecute } from '../../shared/reexecute.js';

export function addCommands(program: Command): void {
  const reset = changingCommand(program, 'reset-failed', 'forget failures and start counts')
    .argument('[unit...]')
    .action(runResetFailed);
  examples(reset, 'bootwave reset-failed web');
  examples(
    changingCommand(program, 'daemon-reload', 'read the unit files again; every process keeps running').action(
      runDaemonReload,
    ),
    'bootwave daemon-reload --dry-run',
  );
  examples(
    managerCommand(
      program,
      'daemon-reexec',
      'hand over to the bootwave that is installed now; every process keeps running',
    ).action(runDaemonReexec),
    'bootwave daemon-reexec',
  );
  examples(
    changingCommand(program, 'down', 'stop every unit in reverse order, and end the manager').action(runDown),
    'bootwave down --units deploy/',
  );
}

async function runResetFailed(words: readonly string[], flags: ControlFlags): Promise<void> {
  const reply = await new Client(flags).post('/reset-failed', {
    units: words.length > 0 ? words : undefined,
    dryRun: flags.dryRun,
  });
  printResult(flags.json, reply, () => reply.units.map((unit) => `${flags.dryRun ? 'would reset' : 'reset'} ${unit}`));
}

async function runDaemonReload(flags: ControlFlags): Promise<void> {
  const reply = await new Client(flags).post('/daemon-reload', { dryRun: flags.dryRun });
  const which = reply.changed.length > 0 ? `: ${reply.changed.join(', ')}` : '';
  printResult(flags.json, reply, () => [
    `${count(reply.changed.length, 'unit')} ${flags.dryRun ? 'would change' : 'changed'}, with no job and every process left running${which}`,
  ]);
}

async function runDaemonReexec(flags: ControlFlags): Promise<void> {
  const { version, pid, anchorPid, replaced } = await reexecute(new Client(flags));
  printResult(flags.json, { ok: true, bootwave: version, pid, replaced }, () => [
    pid === anchorPid
      ? 'the manager is part of another program, so it has only read its files again'
      : `bootwave ${version} has taken over, as process ${pid}`,
  ]);
}

/** Returns once the manager has gone. */
async function runDown(flags: ControlFlags): Promise<void> {
  const client = new Client(flags);
  const index = await client.get('/').catch((error) => {
    if (!(error instanceof Suspended) || flags.dryRun) throw error;
    // Ctrl-Z has stopped the whole of the shell's job: the anchor, the manager and a COMMAND.
    const group = Number(statFields(error.pid)[STAT.group]);
    explained('the manager is suspended, and cannot be woken', () =>
      process.kill(group > 1 ? -group : error.pid, 'SIGCONT'),
    );
    return client.get('/');
  });
  // A manager of an earlier release has no anchor.
  const pid = index.anchorPid ?? index.pid;
  const ended = flags.dryRun ? undefined : client.follow('/events', {}, () => {}).catch(() => {});
  const plan = await client.post('/shutdown', { dryRun: flags.dryRun });
  await ended;
  // The event stream ends just before the manager does, so wait for the process too. In another namespace its id may
  // belong to a stranger, which is why the wait is bounded.
  for (let waited = 0; ended && waited < 1000 && pid !== 1 && parentOf(pid) !== undefined; waited += 10)
    await sleep(10);
  printResult(flags.json, plan, (look) =>
    flags.dryRun ? planLines('To shut down', plan, look) : ['every unit is stopped, and the manager has exited'],
  );
}
