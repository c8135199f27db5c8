// `bootwave top`: a full-screen view of a running manager.
import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { Client } from '../../../control/client.js';
import { type ControlFlags, examples, socketFlag, unitsFlag } from '../../shared/options.js';

export function addCommands(program: Command): void {
  const top = socketFlag(unitsFlag(program.command('top')))
    .description('watch the units and their logs, and start, stop or restart them')
    .action(runTop);
  examples(top, 'bootwave top', 'bootwave top --system');
}

async function runTop(flags: ControlFlags): Promise<void> {
  if (!isatty(0) || !isatty(1) || process.env.TERM === 'dumb')
    throw new BootwaveError('top needs a terminal; use `bootwave ps` and `bootwave logs` in a script', 2);
  const client = new Client(flags);
  const index = await client.get('/');
  // The terminal library is large, and no other command should pay for it.
  const { Top } = await import('../top/top.js');
  await new Top(client, index).run();
}
