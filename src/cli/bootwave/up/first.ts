// `up` where no manager runs yet: this process becomes the project's manager.

import { BootwaveError } from '../../../base/errors.js';
import type { Manager } from '../../../engine/manager.js';
import { ownAnchor } from '../../../linux/anchor.js';
import { hasBooted } from '../../../linux/lasting/lasting.js';
import { openSystem } from '../../../load/open-system.js';
import type { Scale } from '../../../load/project/replicas.js';
import { UnitStore } from '../../../load/search/store.js';
import { selectionOf } from '../../../manager/project/selection.js';
import { BootVerdict } from '../../../manager/project/verdict.js';
import { LINES_TO_SEARCH, tellingLines } from '../../../report/excerpt.js';
import type { Summary } from '../../../report/progress.js';
import { isSuccessor } from '../supervisor/anchored.js';
import { isDetachedManager, managerLogIn, reportBack, reportProgress } from '../supervisor/detach.js';
import { withFlags } from '../supervisor/flags.js';
import { Supervisor } from '../supervisor/supervise.js';
import {
  causeOfFailed,
  failedMeanwhileLines,
  failedSince,
  isUntold,
  notUpLines,
  STILL_WATCHING,
  type UpCall,
  upLine,
} from './call.js';

/** Gives the exit code, once everything has been shut down again. */
export async function upFirst(call: UpCall): Promise<number> {
  const { project, request, command, flags } = call;
  const system = openSystem({ ...flags, project, units: project.units });
  const settings = withFlags(system.settings, flags);
  const filesWith = (scale?: Scale): UnitStore => new UnitStore(system.layout, { scale });
  // A manager that takes over has its goals from the records, whatever has become of their files.
  const isResuming = isSuccessor() && hasBooted(ownAnchor());
  const selection = isResuming ? undefined : selectionOf(filesWith, request, new Map());
  const [unit, ...others] = selection?.goals ?? [];
  if (!isResuming && filesWith().fileNames().every(isUntold))
    throw new BootwaveError(
      `there is nothing to start: ${project.units.join(', ')} has no unit file such as web.service`,
    );
  const isDaemon = isDetachedManager();
  const supervisor = new Supervisor({
    layout: system.layout,
    settings,
    unit,
    others,
    beginning: selection && { ...selection, envFiles: request.envFiles, outlastsFaults: outlastsFaults(call) },
    isDaemon,
    verbose: flags.verbose,
    onPlanned: (plan) => verdict.planned(plan),
    console: ({ runtime }) => ({
      quiet: flags.quiet,
      json: flags.json && !isDaemon,
      isUntold,
      command: command.length > 0 ? (flags.verbose ? 'beside output' : 'alone') : undefined,
      cap: isDaemon && runtime ? { path: managerLogIn(runtime.path), bytes: settings.LogFileSize } : undefined,
    }),
  });
  const verdict: BootVerdict = new BootVerdict(supervisor.session);
  if (isDaemon) reportProgress(supervisor.session);
  return supervisor.run((_, manager) => attend(supervisor, manager, verdict, call));
}

/** With `--watch`, what is broken at the start can be mended as it could be later. A command does not wait for that. */
const outlastsFaults = ({ flags, command }: UpCall): boolean => Boolean(flags.watch) && command.length === 0;

async function attend(supervisor: Supervisor, manager: Manager, verdict: BootVerdict, call: UpCall): Promise<number> {
  const { command, flags } = call;
  const { session, console } = supervisor;
  const { summary, isCutShort } = await supervisor.once('summary', async () => {
    const judged = verdict.failures();
    if (flags.watch) await (await session.upkeep())?.watch();
    const failures = await judged;
    const summary: Summary = {
      unit: manager.bootPlan?.unit ?? '',
      reached: failures.length === 0,
      time: manager.bootEvents.at(-1)?.time ?? 0,
      started: console.narrator.started,
      passedOver: 0,
      failures,
    };
    return { summary, isCutShort: manager.state === 'stopping' || manager.state === 'stopped' };
  });
  const { failures } = summary;
  if (isCutShort) {
    // Ctrl-C is the usual end of `up`, but it is no success where a command or a running stack was asked for.
    const { exitCode } = await manager.stopped;
    return exitCode || (command.length > 0 || flags.detach || failures.length > 0 ? 1 : 0);
  }
  reportBack(session, summary);
  if (!summary.reached && !outlastsFaults(call)) {
    manager.shutdown({ cause: 'a unit failed to start' });
    await manager.stopped;
    // This comes after the shutdown's lines, so that it is what is left on the screen.
    console.print([], { kind: 'summary', ...summary });
    if (!flags.detach)
      console.complain(notUpLines(failures, command.length > 0 ? ', so the command was not run' : '', console.look));
    return 1;
  }
  const hint =
    command.length > 0 || flags.detach ? '' : `${flags.watch ? ' Watching for changes.' : ''} Ctrl-C stops it.`;
  await supervisor.once('up', () => {
    console.print(summary.reached ? [upLine(summary, console.look) + hint] : [], { kind: 'summary', ...summary });
    if (!summary.reached && !flags.detach) console.complain(notUpLines(failures, STILL_WATCHING, console.look));
  });
  if (command.length > 0) return runCommand(supervisor, manager, command);
  const { exitCode } = await manager.stopped;
  supervisor.summariseLateFailures();
  return exitCode ?? 0;
}

async function runCommand(supervisor: Supervisor, manager: Manager, command: readonly string[]): Promise<number> {
  const { session, console } = supervisor;
  const began = await supervisor.once('command', Date.now);
  const code = await supervisor.runCommand(command, Object.fromEntries(session.project?.dotenv.variables ?? []));
  const failures = await supervisor.once('failed meanwhile', () =>
    failedSince(manager.statuses(), began).map((unit) => ({
      unit: unit.name,
      cause: causeOfFailed(unit),
      lastLines: tellingLines(session.journal.lastLines(unit.name, LINES_TO_SEARCH)),
    })),
  );
  manager.shutdown({ cause: `the command has exited with code ${code}` });
  const { exitCode } = await manager.stopped;
  if (failures.length === 0) return exitCode || code;
  console.print([], { kind: 'late-failures', failures });
  console.complain(failedMeanwhileLines(failures, console.look));
  return exitCode || code || 1;
}
