// `bootwave status` and `list`: show how a running manager's units stand.

import type { Command } from 'commander';
import { anyOf } from '../../../base/glob.js';
import { Client } from '../../../control/client.js';
import type { UnitStatus } from '../../../engine/types.js';
import { statusLines, unitTable } from '../../../report/status.js';
import { count, duration, safe } from '../../../report/terminal.js';
import { changedUnits, warnOfChangedFiles } from '../../shared/changed-files.js';
import { lastLog } from '../../shared/last-lines.js';
import { expandNames } from '../../shared/names.js';
import { type ControlFlags, examples, linesFlag, managerCommand, rootFlags } from '../../shared/options.js';
import { printResult } from '../../shared/output.js';
import type { SourceFlags } from '../../shared/source.js';

export function addCommands(program: Command): void {
  const status = linesFlag(
    managerCommand(program, 'status', "show units' state, cause, processes and last lines, or the whole boot's"),
  )
    .argument('[unit...]')
    .action(runStatus);
  examples(status, 'bootwave status', 'bootwave status web -n 30');
  const list = rootFlags(managerCommand(program, 'list', "list a manager's units, or with --root a system's"))
    .argument('[pattern...]')
    .option('-a, --all', 'every unit in memory or, with --root, targets and slices too')
    .option('--failed', 'only those that have failed')
    .action(runList);
  examples(list, "bootwave list 'worker@*'", 'bootwave list --root rootfs.ext4');
}

async function runStatus(words: readonly string[], flags: ControlFlags & { readonly lines?: number }): Promise<void> {
  const client = new Client(flags);
  if (words.length === 0) return showSystem(client, flags);
  const names = await expandNames(client, words);
  const units = await Promise.all(
    names.map(async (name) => ({
      ...(await client.get('/unit/{name}', { name })),
      log: await lastLog(client, name, flags.lines ?? 10),
    })),
  );
  printResult(flags.json, { units }, (look) =>
    units.flatMap((unit, index) => [...(index > 0 ? [''] : []), ...statusLines(unit, unit.log, Date.now(), look)]),
  );
  await warnOfChangedFiles(
    client,
    units.filter(({ changedOnDisk }) => changedOnDisk).map(({ name }) => name),
  );
  process.exitCode = units.some(({ activeState }) => activeState === 'failed') ? 1 : 0;
}

/** Whether a unit is listed by default. Targets, slices and units that are passed over say little, and are left out. */
const isOfInterest = ({ name, activeState, job, passedOver, loadState, invocationId, cause }: UnitStatus): boolean =>
  activeState === 'failed' ||
  job !== undefined ||
  (loadState === 'loaded' &&
    !passedOver &&
    !/\.(target|slice)$|^-\.mount$/.test(name) &&
    (activeState !== 'inactive' || (invocationId ?? cause) !== undefined));

async function showSystem(client: Client, { json }: ControlFlags): Promise<void> {
  const [{ state, unit, pid, anchorPid, replaced, lastCrash }, all, jobs] = await Promise.all([
    client.get('/'),
    client.get('/units'),
    client.get('/jobs'),
  ]);
  const units = all.filter(isOfInterest);
  const failed = units.filter(({ activeState }) => activeState === 'failed').length;
  const looping = units.filter(({ crashLoop }) => crashLoop).length;
  printResult(json, { state, unit, pid, anchorPid, replaced, lastCrash, jobs, units }, (look) => [
    `${look.paint.bold(unit)} is ${state} under process ${pid}: ${failed} failed, ${looping > 0 ? look.paint.red(`${looping} in a crash loop, `) : ''}${count(jobs.length, 'job')} queued`,
    ...(replaced > 0 ? [`The manager has been replaced ${count(replaced, 'time')}.`] : []),
    ...(lastCrash
      ? [look.paint.yellow(safe(`It last crashed ${duration(Date.now() - lastCrash.time)} ago: ${lastCrash.cause}`))]
      : []),
    '',
    ...unitTable(units, look),
  ]);
  await warnOfChangedFiles(client, await changedUnits(client));
}

async function runList(
  patterns: readonly string[],
  flags: ControlFlags & SourceFlags & { readonly all?: boolean; readonly failed?: boolean },
): Promise<void> {
  if (flags.root !== undefined) return (await import('../list-root.js')).listRoot(patterns, flags);
  const matches = anyOf(patterns);
  const isShown = (unit: UnitStatus): boolean =>
    flags.failed ? unit.activeState === 'failed' : flags.all || patterns.length > 0 || isOfInterest(unit);
  const units = (await new Client(flags).get('/units')).filter((unit) => isShown(unit) && matches(unit.name));
  printResult(flags.json, { units }, (look) => unitTable(units, look));
}
