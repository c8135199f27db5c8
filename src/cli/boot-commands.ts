// The commands that start a manager. Each one's code is loaded when it runs.
import type { Command } from 'commander';
import { parseListen } from '../load/settings.js';
import { integer } from '../unit/directives/values.js';
import { isUnitName } from '../unit/names.js';
import { commaSeparated, examples, parsedBy, sourceFlags } from './shared/options.js';

export function addBootCommands(program: Command): void {
  program.commandsGroup('Booting:');
  const managerFlags = (command: Command): Command =>
    command
      .option('--strict', 'refuse to start a unit with a setting that cannot be applied')
      .option('--json', 'print each event as a line of JSON')
      .option('-v, --verbose', 'show every note about the unit files');

  const boot = managerFlags(sourceFlags(program.command('boot')))
    .description('boot, supervise, and on SIGTERM or SIGINT shut down in reverse order')
    .usage('[options] [unit] [-- command...]')
    .argument('[unit]', 'the unit to boot (default: default.target)')
    .argument('[command...]', 'after "--": run once the unit is reached, then shut down and exit with its code')
    .option('--system', "boot this system's own units although bootwave is not PID 1")
    .option('-j, --jobs <n>', 'how many units may be starting at once (default: 64)', parsedBy(integer(1)))
    .option('--lockstep', 'finish each wave before the next')
    .option('--once', 'shut down after the boot; exit with 1 if any unit failed')
    .option('-d, --detach', 'return once the unit is reached, and leave the manager running')
    .option('--dry-run', 'run the engine on a simulated host; starts nothing')
    .option('--timings <file>', 'with --dry-run: predict the boot time from a recorded trace')
    .option('--trace <file>', 'record the boot, for analyze, --timings and Perfetto')
    .option(
      '--listen <[host:]port>',
      'serve the API over TCP too, on loopback unless a host is given',
      parsedBy(parseListen),
    )
    .option('--token-file <file>', 'the bearer token for --listen (default: $BOOTWAVE_TOKEN, or a new one)')
    .option(
      '--pass-environment [names]',
      "pass these of the manager's variables, or all, on to a system's services",
      (names, previous) => commaSeparated(names, Array.isArray(previous) ? previous : []),
    )
    .option('-q, --quiet', 'print only failures, warnings and the summary')
    .action(async (first: string | undefined, rest: string[], flags) => {
      const split = process.argv.indexOf('--');
      const command = split < 0 ? [] : process.argv.slice(split + 1);
      const words = [first ?? [], rest].flat();
      // No variable has a unit's name, so `--pass-environment app.target` means all of them.
      const [taken, ...names] = Array.isArray(flags.passEnvironment) ? flags.passEnvironment : [];
      const isUnit = names.length === 0 && isUnitName(taken ?? '');
      const [unit, extra] = [...(isUnit ? [taken] : []), ...words.slice(0, words.length - command.length)];
      if (extra !== undefined)
        boot.error(`error: only one unit can be booted; to run "${extra}" as a command, put -- before it`);
      await (await import('./bootwave/commands/boot.js')).runBoot(
        unit,
        command,
        isUnit ? { ...flags, passEnvironment: true } : flags,
      );
    });
  examples(
    boot,
    'bootwave boot --units deploy/ app.target',
    'bootwave boot --units deploy/ -- npm test',
    'bootwave boot --root image/ --dry-run',
    'bootwave boot --pass-environment=DATABASE_URL   # as PID 1',
  );

  const run = managerFlags(program.command('run'))
    .description("supervise one unit file in the foreground, and exit with the service's code")
    .argument('<file>')
    .option('--config <file>', 'the settings to use in place of bootwave.conf')
    .action(async (file, flags) => (await import('./bootwave/commands/run.js')).runFile(file, flags));
  examples(run, 'bootwave run deploy/worker.service');
}
