// `bootwave boot`: starts a manager, boots a unit, and supervises it until the shutdown.

import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import type { Manager } from '../../../engine/manager.js';
import type { JobOutcome } from '../../../engine/types.js';
import { parseListen } from '../../../load/config/settings.js';
import { openSystem } from '../../../load/open-system.js';
import { chooseRole, settingsForBoot } from '../../../manager/roles/choose.js';
import type { Summary } from '../../../report/progress.js';
import { integer } from '../../../unit/directives/values.js';
import { isUnitName } from '../../../unit/names.js';
import { commaSeparated, examples, parsedBy, repeatable, whatIfFlags } from '../../shared/options.js';
import { systemOrImageFrom } from '../../shared/source.js';
import { isSuccessor } from '../supervisor/anchored.js';
import { detach, isDetachedManager, managerLogIn, reportBack } from '../supervisor/detach.js';
import { type BootFlags, managerFlags, withFlags } from '../supervisor/flags.js';
import { holdsFrom } from '../supervisor/hold-flags.js';
import { Supervisor } from '../supervisor/supervise.js';

export function addCommands(program: Command): void {
  const boot = managerFlags(whatIfFlags(program.command('boot')))
    .description('boot, supervise, and on SIGTERM or SIGINT shut down in reverse order')
    .usage('[options] [unit] [-- command...]')
    .argument('[unit]', 'the unit to boot (default: default.target)')
    .argument('[command...]', 'after "--": run once the unit is reached, then shut down and exit with its code')
    .option('-j, --jobs <n>', 'how many units may be starting at once (default: 64)', parsedBy(integer(1)))
    .option('--lockstep', 'finish each wave before the next')
    .option('--hold <unit>', 'keep this unit from starting until those of --until have; repeatable', repeatable)
    .option('--hold-stop <unit>', 'keep this unit from stopping until those of --until have; repeatable', repeatable)
    .option('--until <unit>', 'what --hold or --hold-stop waits for; repeatable', repeatable)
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
      await runBoot(unit, command, isUnit ? { ...flags, passEnvironment: true } : flags);
    });
  examples(
    boot,
    'bootwave boot --units deploy/ app.target',
    'bootwave boot --units deploy/ -- npm test',
    'bootwave boot --root image.tar --dry-run --mask nginx',
    'bootwave boot --pass-environment=DATABASE_URL   # as PID 1',
  );
}

/** Decides what happens once the boot is under way, and gives the exit code. There is one for each mode of `boot`. */
type Attendant = (supervisor: Supervisor, outcome: Promise<JobOutcome>, manager: Manager) => Promise<number>;

async function runBoot(unit: string | undefined, command: readonly string[], flags: BootFlags): Promise<void> {
  checkUsage(command, flags);
  const system = flags.dryRun ? await systemOrImageFrom(flags) : openSystem(flags, undefined, settingsForBoot);
  const layout = system.layout;
  const settings = withFlags(system.settings, flags);
  if (flags.dryRun) {
    process.exitCode = await (await import('../supervisor/dry-run.js')).runDryRun(unit, layout, settings, flags);
    return;
  }
  const role = chooseRole({ layout, settings });
  if (!isSuccessor()) role.check?.(flags.system ?? false);
  const isDaemon = isDetachedManager();
  if (flags.detach && !isDaemon) {
    process.exitCode = await detach(role.runtimeFolder(), flags.json);
    return;
  }

  const { lockstep, verbose, trace, quiet } = flags;
  const supervisor = new Supervisor({
    layout,
    settings,
    unit,
    lockstep,
    holds: holdsFrom(flags),
    verbose,
    trace,
    isDaemon,
    console: ({ runtime }) => ({
      quiet,
      json: flags.json && !isDaemon,
      command: command.length > 0 ? 'beside output' : undefined,
      cap: isDaemon && runtime ? { path: managerLogIn(runtime.path), bytes: settings.LogFileSize } : undefined,
    }),
  });
  const attend = isDaemon ? asDaemon : flags.once ? once : command.length > 0 ? withCommand(command) : untilStopped;
  process.exitCode = await supervisor.run((outcome, manager) => attend(supervisor, outcome, manager));
}

const DRY_RUN_FLAGS = [
  'timings',
  'enable',
  'disable',
  'mask',
  'add',
  'generated',
  'console',
  'image',
  'platform',
  'partition',
  'checkDigests',
] as const;

function checkUsage(command: readonly string[], flags: BootFlags): void {
  const modes = [
    flags.once && '--once',
    flags.detach && '--detach',
    flags.dryRun && '--dry-run',
    command.length > 0 && 'a command',
  ].filter(Boolean);
  const onlyDry = DRY_RUN_FLAGS.find((flag) => flags[flag] !== undefined);
  const fault =
    (modes.length > 1 && `${modes[0]} and ${modes[1]} cannot be combined`) ||
    (flags.root !== undefined && !flags.dryRun && "an image's programs are never run, so --root needs --dry-run") ||
    (flags.user && flags.detach && '--user and --detach cannot be combined; start user@UID.service instead') ||
    (!flags.dryRun && onlyDry && `--${onlyDry.replace('checkDigests', 'check-digests')} needs --dry-run`);
  if (fault) throw new BootwaveError(fault, 2);
}

const wasCutShort = ({ result }: JobOutcome): boolean => result === 'canceled';

const untilStopped: Attendant = async (supervisor, outcome, manager) => {
  const reached = await outcome;
  await manager.booted;
  if (!wasCutShort(reached)) await supervisor.once('summary', () => supervisor.summarise(reached));
  const { exitCode } = await manager.stopped;
  supervisor.summariseLateFailures();
  return exitCode ?? (reached.result === 'done' || wasCutShort(reached) ? 0 : 1);
};

const once: Attendant = async (supervisor, outcome, manager) => {
  const reached = await outcome;
  await manager.booted;
  const { failures } = await supervisor.once('summary', () =>
    supervisor.session.settle().then(() => supervisor.summarise(reached)),
  );
  manager.shutdown({ cause: '--once' });
  const { exitCode } = await manager.stopped;
  supervisor.summariseLateFailures();
  return (
    exitCode || (reached.result === 'done' && failures.length + supervisor.session.failures.all.length === 0 ? 0 : 1)
  );
};

/** The unit counts as reached only where all that it requires is still up. */
const judge = (supervisor: Supervisor, outcome: Promise<JobOutcome>): Promise<Summary> =>
  supervisor.once('summary', async () => {
    const reached = await outcome;
    const isUp = reached.result === 'done' && (await supervisor.session.requirementsHold());
    return supervisor.summarise(isUp ? reached : { result: 'failed', cause: undefined });
  });

const withCommand =
  (command: readonly string[]): Attendant =>
  async (supervisor, outcome, manager) => {
    const { reached: mayRun } = await judge(supervisor, outcome);
    const code = mayRun ? await supervisor.runCommand(command) : 1;
    manager.shutdown({ cause: mayRun ? `the command has exited with code ${code}` : 'the command is not run' });
    const { exitCode } = await manager.stopped;
    supervisor.summariseLateFailures();
    return exitCode || code;
  };

const asDaemon: Attendant = async (supervisor, outcome, manager) => {
  const summary = await judge(supervisor, outcome);
  await supervisor.console.drain();
  reportBack(supervisor.session, summary);
  if (!summary.reached) manager.shutdown({ cause: `${summary.unit} is not reached`, exitCode: 1 });
  return (await manager.stopped).exitCode ?? 0;
};
