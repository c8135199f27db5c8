// `bootwave run`: supervises one unit file in the foreground.

import { basename, dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { exitCodeOf } from '../../../engine/exits.js';
import type { JobOutcome } from '../../../engine/types.js';
import { readGivenFile } from '../../../load/disk.js';
import { openSystem } from '../../../load/open-system.js';
import { isDown } from '../../../plan/job-types.js';
import { isUnitName } from '../../../unit/names.js';
import { examples } from '../../shared/options.js';
import { type BootFlags, managerFlags, withFlags } from '../supervisor/flags.js';
import { Supervisor } from '../supervisor/supervise.js';

export function addCommands(program: Command): void {
  const run = managerFlags(program.command('run'))
    .description("supervise one unit file in the foreground, and exit with the service's code")
    .argument('<file>')
    .option('--config <file>', 'the settings to use in place of bootwave.conf')
    .action(runFile);
  examples(run, 'bootwave run deploy/worker.service');
}

/** The file's folder serves as the folder of units, so its drop-ins and what it requires are found there. */
async function runFile(file: string, flags: BootFlags): Promise<void> {
  const unit = basename(file);
  if (!isUnitName(unit)) throw new BootwaveError(`${file} is not named as a unit file is, such as app.service`, 2);
  readGivenFile(file);
  const { layout, settings } = openSystem({ ...flags, units: [dirname(file)] });
  const { json, verbose } = flags;
  const supervisor = new Supervisor({
    layout,
    settings: withFlags(settings, flags),
    unit,
    verbose,
    stack: [resolve(file)],
    console: () => ({ json, bare: json ? undefined : unit }),
  });
  process.exitCode = await supervisor.run((outcome) => untilItEnds(supervisor, unit, outcome));
}

async function untilItEnds(supervisor: Supervisor, unit: string, outcome: Promise<JobOutcome>): Promise<number> {
  const { manager } = supervisor.session;
  const { result } = await outcome;
  await manager.until(
    () => manager.state === 'stopped' || (isDown(manager.status(unit).activeState) && !manager.status(unit).job),
  );
  const { mainExit, activeState } = await supervisor.once('end', () => manager.status(unit));
  manager.shutdown({ cause: `${unit} has ended` });
  const { exitCode } = await manager.stopped;
  const hasFailed = activeState === 'failed' || (result !== 'done' && result !== 'canceled' && !mainExit);
  // A service that dies of the signal with which it was stopped has ended cleanly.
  const own = mainExit && (hasFailed || mainExit.kind === 'exited') ? exitCodeOf(mainExit) : 0;
  return exitCode || own || Number(hasFailed);
}
