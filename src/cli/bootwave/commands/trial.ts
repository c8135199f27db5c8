// The processes that `bootwave races` starts for each boot. Nobody else calls these commands.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { native } from '../../../linux/addon.js';
import { busyTimeOf } from '../../../linux/proc.js';
import { SystemError } from '../../../linux/syscall.js';
import { enterThrowAwayRoot, INSIDE } from '../../../linux/throw-away-root.js';
import { openSystem } from '../../../load/open-system.js';
import { IN_BUNDLE } from '../../../load/package.js';
import { DEFAULT_PATH } from '../../../load/search/programs.js';
import { chooseRole } from '../../../manager/roles/choose.js';
import { holdsOf, TrialRecorder } from '../../../manager/trial.js';
import { LINES_TO_SEARCH, tellingLines } from '../../../report/excerpt.js';
import { ORDER_FILE, TRIAL_FILE, type TrialOrder } from '../races/site.js';
import { Supervisor } from '../supervisor/supervise.js';

/** A lower limit on jobs would keep some orders from being tried. */
const LEAST_JOBS = 64;

export function addCommands(program: Command): void {
  program.command('trial-boot').argument('<folder>').action(bootOnce);
  program
    .command('trial-root')
    .argument('<root>')
    .argument('<empty>')
    .argument('<bundle>')
    .argument('<folder>')
    .action(bootInRoot);
}

/** Reads its order from the folder, and leaves there what it has seen. */
async function bootOnce(folder: string): Promise<void> {
  const order: TrialOrder = JSON.parse(readFileSync(join(folder, ORDER_FILE), 'utf8'));
  const { layout, settings } = openSystem(order.source);
  chooseRole({ layout, settings }).check?.(false);
  let recorder: TrialRecorder | undefined;
  const supervisor: Supervisor = new Supervisor({
    layout,
    settings: { ...settings, Jobs: Math.max(settings.Jobs, LEAST_JOBS), Listen: undefined },
    stack: order.stack,
    unit: order.unit,
    holds: holdsOf(order),
    console: () => ({ quiet: true }),
    onPlanned() {
      const { manager, host, journal, lasting } = supervisor.session;
      const lastLinesOf = (unit: string): string[] => tellingLines(journal.lastLines(unit, LINES_TO_SEARCH));
      if (!lasting.isResuming) recorder = new TrialRecorder(manager, host.clock, order, { lastLinesOf, busyTimeOf });
    },
  });
  process.exitCode = await supervisor.run(async (_, manager) => {
    const trial = await recorder?.run();
    if (trial) writeFileSync(join(folder, TRIAL_FILE), JSON.stringify(trial));
    else manager.shutdown({ cause: 'the manager was replaced' });
    const { cause } = await manager.stopped;
    if (!trial) supervisor.session.say('error', `the boot was cut short: ${cause}`);
    return trial ? 0 : 1;
  });
}

/** Runs as PID 1 of new namespaces, and puts a manager in its own place. */
function bootInRoot(root: string, empty: string, bundle: string, trial: string): never {
  if (process.pid !== 1) throw new BootwaveError('only `bootwave races` can run this command', 2);
  enterThrowAwayRoot(root, empty, { bundle, trial });
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, { container: 'bootwave', PATH: DEFAULT_PATH });
  const command = [`${INSIDE}/bundle/${IN_BUNDLE.command}`, 'trial-boot', `${INSIDE}/trial`];
  const result = native().addon.execute(Buffer.from(`${command.join('\0')}\0`));
  throw new SystemError(-result, "the image's /bin/sh cannot be run");
}
