// `bootwave top`: a full-screen view of a running manager.

import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { Client } from '../../../control/client.js';
import { type ControlFlags, examples, socketFlag, unitsFlag } from '../../shared/options.js';
import { Top } from '../top/top.js';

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
  await new Top(client, await client.get('/')).run();
}
