// `bootwave wait`: waits until the boot, or some units, have settled.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { Client, ifRunning } from '../../../control/client.js';
import type { UnitStatus } from '../../../engine/types.js';
import { unitTable } from '../../../report/status.js';
import { timeSpan } from '../../../unit/directives/values.js';
import { formatTimeSpan } from '../../../unit/time-span.js';
import { type ControlFlags, examples, managerCommand, parsedBy } from '../../shared/options.js';
import { printResult, reportFailure } from '../../shared/output.js';

export function addCommands(program: Command): void {
  const wait = managerCommand(program, 'wait', 'wait for the boot or for units; exits with 1 unless they are up')
    .argument('[unit...]')
    .option('--timeout <time>', 'give up after this long', parsedBy(timeSpan))
    .action(runWait);
  examples(wait, 'bootwave wait web --timeout 30s');
}

async function runWait(words: readonly string[], flags: ControlFlags & { readonly timeout?: number }): Promise<void> {
  const { timeout = Number.POSITIVE_INFINITY } = flags;
  const limit = Number.isFinite(timeout) ? setTimeout(giveUp, Math.min(timeout, 2 ** 31 - 1)) : undefined;
  function giveUp(): void {
    reportFailure(
      new BootwaveError(`${words.join(', ') || 'the boot'} has not settled within ${formatTimeSpan(timeout)}`),
    );
    process.exit();
  }
  // A script may start the manager in the background and come here before its socket is there.
  const appears = performance.now() + (limit ? timeout : 2000);
  while (performance.now() < appears && !(await ifRunning(new Client(flags).get('/healthz')))) await sleep(25);
  const reply = await new Client(flags).get('/wait', { units: words }).finally(() => clearTimeout(limit));
  const units = words.length > 0 ? reply.units : [reply.goal];
  const hasRun = async ({ name, activeState, cause, invocationId }: UnitStatus): Promise<boolean> => {
    if (activeState !== 'inactive' || cause !== undefined || invocationId === undefined) return false;
    return (await new Client(flags).get('/unit/{name}/properties', { name, only: ['Type'] })).Type?.[0] === 'oneshot';
  };
  const ok = (await Promise.all(units.map((unit) => unit.activeState === 'active' || hasRun(unit)))).every(Boolean);
  process.exitCode = ok ? 0 : 1;
  printResult(flags.json, { ok, state: reply.state, units }, (look) => unitTable(units, look));
}
