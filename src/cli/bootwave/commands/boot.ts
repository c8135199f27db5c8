import type { Manager } from '../../../engine/manager.js';
import type { JobOutcome } from '../../../engine/types.js';
import { checkMayBootSystem } from '../../../session/system.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { reportFailure } from '../../shared/output.js';
import { systemFrom } from '../../shared/source.js';
import { detach, isDetachedManager, managerLogIn, reportBack } from '../supervisor/detach.js';
import { type BootFlags, withFlags } from '../supervisor/flags.js';
import { Supervisor } from '../supervisor/supervise.js';

/** Each decides what happens once the boot is under way, and gives the exit code. */
type Attendant = (supervisor: Supervisor, outcome: Promise<JobOutcome>, manager: Manager) => Promise<number>;

export async function runBoot(unit: string | undefined, command: readonly string[], flags: BootFlags): Promise<void> {
  checkUsage(command, flags);
  const system = systemFrom(flags);
  const layout = system.layout;
  const settings = withFlags(system.settings, flags);
  if (flags.dryRun) {
    process.exitCode = await (await import('../supervisor/dry-run.js')).runDryRun(unit, layout, settings, flags);
    return;
  }
  if (layout.kind === 'system') checkMayBootSystem(flags.system ?? false);
  const isDaemon = isDetachedManager();
  if (flags.detach && !isDaemon) {
    process.exitCode = await detach(layout.kind === 'system' ? undefined : layout.searchPath, flags.json);
    return;
  }

  const { lockstep, verbose, trace, quiet } = flags;
  const supervisor = new Supervisor({
    layout,
    settings,
    unit,
    lockstep,
    verbose,
    trace,
    isDaemon,
    console: ({ runtime }) => ({
      quiet,
      json: flags.json && !isDaemon,
      cap: isDaemon && runtime ? { path: managerLogIn(runtime.path), bytes: settings.LogFileSize } : undefined,
    }),
  });
  const attend = isDaemon ? asDaemon : flags.once ? once : command.length > 0 ? withCommand(command) : untilStopped;
  await exitWith(supervisor.run((outcome, manager) => attend(supervisor, outcome, manager)));
}

/** After a kill the engine is left in mid-step, so the process does not wait for it. */
export async function exitWith(code: Promise<number>): Promise<never> {
  process.exitCode = await code.catch((error) => {
    reportFailure(error);
    return process.exitCode;
  });
  process.exit();
}

function checkUsage(command: readonly string[], flags: BootFlags): void {
  const modes = [
    flags.once && '--once',
    flags.detach && '--detach',
    flags.dryRun && '--dry-run',
    command.length > 0 && 'a command',
  ].filter(Boolean);
  const fault =
    (modes.length > 1 && `${modes[0]} and ${modes[1]} cannot be combined`) ||
    (flags.root !== undefined && !flags.dryRun && "an image's programs are never run, so --root needs --dry-run") ||
    (flags.timings !== undefined && !flags.dryRun && '--timings needs --dry-run') ||
    (flags.system && flags.units && '--system and --units cannot be combined');
  if (fault) throw new BootwaveError(fault, 2);
}

const wasCutShort = ({ result }: JobOutcome): boolean => result === 'canceled';

const untilStopped: Attendant = async (supervisor, outcome, manager) => {
  const reached = await outcome;
  await manager.booted;
  if (!wasCutShort(reached)) supervisor.summarise(reached);
  const { exitCode } = await manager.stopped;
  supervisor.summariseLateFailures();
  return exitCode ?? (reached.result === 'done' || wasCutShort(reached) ? 0 : 1);
};

const once: Attendant = async (supervisor, outcome, manager) => {
  const reached = await outcome;
  await manager.booted;
  await supervisor.session.settle();
  const { failures } = supervisor.summarise(reached);
  manager.shutdown({ cause: '--once' });
  const { exitCode } = await manager.stopped;
  supervisor.summariseLateFailures();
  return (
    exitCode || (reached.result === 'done' && failures.length + supervisor.session.failures.all.length === 0 ? 0 : 1)
  );
};

const withCommand =
  (command: readonly string[]): Attendant =>
  async (supervisor, outcome, manager) => {
    const reached = await outcome;
    const mayRun = reached.result === 'done' && (await supervisor.session.requirementsHold());
    supervisor.summarise(mayRun ? reached : { result: 'failed', cause: undefined });
    const code = mayRun ? await supervisor.runCommand(command) : 1;
    manager.shutdown({ cause: mayRun ? `the command has exited with code ${code}` : 'the command is not run' });
    const { exitCode } = await manager.stopped;
    supervisor.summariseLateFailures();
    return exitCode || code;
  };

const asDaemon: Attendant = async (supervisor, outcome, manager) => {
  const reached = await outcome;
  const isUp = reached.result === 'done' && (await supervisor.session.requirementsHold());
  const { runtime } = supervisor.session;
  const summary = supervisor.summarise(isUp ? reached : { result: 'failed', cause: undefined });
  supervisor.console.drain();
  reportBack({ ...summary, pid: process.pid, pidFile: runtime?.pidFile, socket: runtime?.socket });
  if (!isUp) manager.shutdown({ cause: `${summary.unit} is not reached`, exitCode: 1 });
  return (await manager.stopped).exitCode ?? 0;
};
