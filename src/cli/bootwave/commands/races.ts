// `bootwave races`: boots many times, in orders that the dependencies allow, and names each ordering that is missing.

import { type Command, Option } from 'commander';
import { SETTLE } from '../../../engine/jobs/holds.js';
import { integer, timeout, timeSpan } from '../../../unit/directives/values.js';
import { formatTimeSpan, MINUTE } from '../../../unit/time-span.js';
import { examples, GOAL_HELP, imageFlags, jsonFlag, parsedBy, repeatable } from '../../shared/options.js';
import type { RacesFlags } from '../races/flags.js';

const span = (flags: string, help: string, parse: (text: string) => number, usual: number): Option =>
  new Option(flags, help).argParser(parsedBy(parse)).default(usual, formatTimeSpan(usual));

export function addCommands(program: Command): void {
  const races = program
    .command('races')
    .description('boot in many orders, and name each missing ordering')
    .argument('[unit]', GOAL_HELP)
    .option('--units <dir>', 'a folder of unit files; repeatable, and the first wins', repeatable)
    .option('--root <dir>', 'a whole system, as a folder or an image file; it is booted in a throw-away copy');
  jsonFlag(imageFlags(races))
    .option('--reset <command>', 'a shell command that undoes what a boot leaves; it runs before each one')
    .option('--fix', 'write a drop-in with each missing After=')
    .addOption(span('--budget <span>', 'stop after this long, and say what is left untried', timeout, 30 * MINUTE))
    .addOption(
      span('--settle <span>', 'how long a service gets to fail or become ready after its start', timeSpan, SETTLE),
    )
    .addOption(span('--timeout <span>', 'a start or stop that takes longer has failed', timeout, 2 * MINUTE))
    .option('--seed <n>', 'chooses among the possible orders', parsedBy(integer()), 1)
    .addOption(new Option('--sarif', 'print the result as SARIF').conflicts('json'))
    .action(async (unit: string | undefined, flags: RacesFlags) => {
      process.exitCode = await (await import('../races/run.js')).runRaces(unit, flags);
    });
  examples(
    races,
    "bootwave races --reset 'rm -rf tmp/db' --fix",
    'bootwave races --root image.tar --sarif > races.sarif',
  );
}
