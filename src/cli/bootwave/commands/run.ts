import { basename, dirname, resolve } from 'node:path';
import { exitCodeOf } from '../../../engine/exits.js';
import type { Manager } from '../../../engine/manager.js';
import type { JobOutcome } from '../../../engine/types.js';
import { readGivenFile } from '../../../load/what-if.js';
import { isDown } from '../../../plan/job-types.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { isUnitName } from '../../../unit/names.js';
import { systemFrom } from '../../shared/source.js';
import { type BootFlags, withFlags } from '../supervisor/flags.js';
import { Supervisor } from '../supervisor/supervise.js';
import { exitWith } from './boot.js';

/** The file's folder serves as the folder of units, so its drop-ins and what it requires are found there. */
export async function runFile(file: string, flags: BootFlags): Promise<void> {
  const unit = basename(file);
  if (!isUnitName(unit)) throw new BootwaveError(`${file} is not named as a unit file is, such as app.service`, 2);
  readGivenFile(file);
  const { layout, settings } = systemFrom({ ...flags, units: [dirname(file)] });
  const { json, verbose } = flags;
  const supervisor = new Supervisor({
    layout,
    settings: withFlags(settings, flags),
    unit,
    verbose,
    stack: [resolve(file)],
    console: () => ({ json, bare: json ? undefined : unit }),
  });
  await exitWith(supervisor.run((outcome, manager) => untilItEnds(manager, unit, outcome)));
}

async function untilItEnds(manager: Manager, unit: string, outcome: Promise<JobOutcome>): Promise<number> {
  const { result } = await outcome;
  await manager.until(
    () => manager.state === 'stopped' || (isDown(manager.status(unit).activeState) && !manager.status(unit).job),
  );
  const { mainExit, activeState } = manager.status(unit);
  manager.shutdown({ cause: `${unit} has ended` });
  const { exitCode } = await manager.stopped;
  const hasFailed = activeState === 'failed' || (result !== 'done' && result !== 'canceled' && !mainExit);
  // Dying of the signal that stops it is a clean end.
  const own = mainExit && (hasFailed || mainExit.kind === 'exited') ? exitCodeOf(mainExit) : 0;
  return exitCode || own || Number(hasFailed);
}
