// `bootwave plan`: shows the boot as a dry-run plan.

import { type Command, Option } from 'commander';
import { type Planned, planBoot, planShutdown, unitNameFor } from '../../../explain/planned.js';
import { UnitStore } from '../../../load/search/store.js';
import { asSystemdBoots, planLines, problemLines, reportOf } from '../../../report/plan.js';
import { examples, GOAL_HELP, jsonFlag, whatIfFlags } from '../../shared/options.js';
import { complain, print, printJson } from '../../shared/output.js';
import { type SourceFlags, systemOrImageFrom } from '../../shared/source.js';
import { tuneForLargePlan } from '../../start/tuning.js';

export function addCommands(program: Command): void {
  const plan = jsonFlag(whatIfFlags(program.command('plan')))
    .description('show the boot as a dry-run plan, in waves')
    .argument('[unit]', GOAL_HELP)
    .option('-v, --verbose', 'a line for each job, and every note')
    .addOption(new Option('--shutdown', 'show the way down instead').conflicts('fail'))
    .option('--fail <unit>', 'show all that a failure of this unit takes down')
    .action(runPlan);
  examples(
    plan,
    'bootwave plan --units deploy/ app.target',
    'bootwave plan --root image/ --enable nginx --json',
    'bootwave plan --root image/ --fail dbus.socket',
  );
}

interface PlanFlags extends SourceFlags {
  readonly verbose?: boolean;
  readonly shutdown?: boolean;
  readonly fail?: string;
}

/** From this many unit files on, a plan runs long enough to gain from other V8 settings. */
const LARGE = 2000;

async function runPlan(unit: string | undefined, flags: PlanFlags): Promise<void> {
  const { layout, settings, unchanged } = await systemOrImageFrom(flags);
  const store = new UnitStore(layout);
  if (store.names.entries.size > LARGE) tuneForLargePlan();
  const wayOf = (made: Planned): Planned => (flags.shutdown ? planShutdown(made) : made);
  const boot = planBoot(store, unit);
  const planned = wayOf(boot);
  const changes =
    unchanged &&
    (await import('../../../explain/compare.js')).whatChanges(
      wayOf(planBoot(new UnitStore(unchanged), unit)),
      planned,
      settings,
    );
  const report = reportOf(planned, settings);
  const failure =
    flags.fail !== undefined && boot.plan.ok
      ? (await import('../../../explain/failure.js')).fallout(boot, unitNameFor(boot.store, flags.fail))
      : undefined;
  process.exitCode = report.ok ? 0 : 1;
  if (flags.json) {
    printJson({ ...report, changes, failure });
    return;
  }
  const isForSystemd = layout.kind === 'image' && !flags.verbose && !flags.console?.includes('container');
  const shown = isForSystemd ? asSystemdBoots(report) : report;
  const title = flags.shutdown ? `Shutdown after ${boot.plan.unit}` : `Boot plan for ${report.unit}`;
  if (failure) {
    const { falloutLines } = await import('../../../report/why.js');
    print((look) => falloutLines(failure, report.unit, look));
  } else if (report.ok) print((look) => planLines(title, shown, look, flags.verbose ? planned.graph : undefined));
  if (changes) {
    const { whatIfLines } = await import('../../../report/diff.js');
    print((look) => whatIfLines(flags, changes, look));
  }
  const idleFolderHint =
    layout.kind === 'folders' ? (await import('../../shared/idle-folder.js')).idleFolderHint : () => [];
  complain((look) => [...problemLines(shown, look, flags.verbose), ...idleFolderHint(boot, look)]);
}
