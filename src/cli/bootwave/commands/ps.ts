// `bootwave ps`: lists a project's own units, with what each uses.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { Client } from '../../../control/client.js';
import { overviewTable, troubleLines, withCpu } from '../../../report/overview.js';
import { type ControlFlags, examples, managerCommand } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';

/** The kernel counts CPU time in steps of 10 ms, so a shorter span would give little but noise. */
const MEASURING_TIME = 200;

export function addCommands(program: Command): void {
  const ps = managerCommand(program, 'ps', "list the project's units with uptime, restarts, CPU, memory and ports");
  examples(ps.action(runPs), 'bootwave ps', 'bootwave ps --json');
}

async function runPs(flags: ControlFlags): Promise<void> {
  const client = new Client(flags);
  const before = await client.get('/overview');
  const began = performance.now();
  await sleep(MEASURING_TIME);
  const units = withCpu(await client.get('/overview'), before, performance.now() - began);
  printResult(flags.json, { units }, (look) => {
    const troubles = troubleLines(units, look);
    return [...overviewTable(units, Date.now(), look), ...(troubles.length > 0 ? ['', ...troubles] : [])];
  });
}
