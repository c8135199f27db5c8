import { fallout } from '../../../explain/failure.js';
import { type Planned, planBoot, planShutdown, unitNameFor } from '../../../explain/planned.js';
import { FileStates } from '../../../load/install/state.js';
import { UnitStore } from '../../../load/store.js';
import { severityLabel } from '../../../report/diagnostics.js';
import { planLines, problemLines, reportOf } from '../../../report/plan.js';
import { type Look, safe, some } from '../../../report/terminal.js';
import { falloutLines } from '../../../report/why.js';
import { complain, print, printJson } from '../../shared/output.js';
import { type SourceFlags, systemFrom } from '../../shared/source.js';
import { tuneForLargePlan } from '../../start/tuning.js';

export interface PlanFlags extends SourceFlags {
  readonly verbose?: boolean;
  readonly shutdown?: boolean;
  readonly fail?: string;
}

const LARGE = 2000;

export function runPlan(unit: string | undefined, flags: PlanFlags): void {
  const { layout, settings } = systemFrom(flags);
  const store = new UnitStore(layout);
  if (store.names.entries.size > LARGE) tuneForLargePlan();
  const boot = planBoot(store, unit);
  const planned = flags.shutdown ? planShutdown(boot) : boot;
  const report = reportOf(planned, settings);
  const failure =
    flags.fail !== undefined && boot.plan.ok ? fallout(boot, unitNameFor(boot.store, flags.fail)) : undefined;
  process.exitCode = report.ok ? 0 : 1;
  if (flags.json) {
    printJson({ ...report, failure });
    return;
  }
  const title = flags.shutdown ? `Shutdown after ${boot.plan.unit}` : `Boot plan for ${report.unit}`;
  if (failure) print((look) => falloutLines(failure, report.unit, look));
  else if (report.ok) print((look) => planLines(title, report, look, flags.verbose ? planned.graph : undefined));
  complain((look) => [...problemLines(report, look, flags.verbose), ...idleFolderHint(boot, look)]);
}

/** Newcomers expect WantedBy= to act by itself, and would otherwise get a boot that does nothing. */
export function idleFolderHint({ store, plan }: Pick<Planned, 'store' | 'plan'>, look: Look): string[] {
  const { kind, configFolder } = store.layout;
  if (kind !== 'folders' || !plan.ok || !plan.jobs.every(({ unit }) => unit.endsWith('.target'))) return [];
  const states = new FileStates(store);
  const disabled = store.fileNames().filter((name) => !name.includes('@.') && states.of(name) === 'disabled');
  const mend =
    disabled.length > 0
      ? `enable some of ${some(disabled, 6)} with \`bootwave enable --units ${configFolder} UNIT\``
      : 'make a target want them';
  return [
    `${severityLabel('note', look)} ${safe(`${plan.unit} pulls in no service; name the unit to start, or ${mend}`)}`,
  ];
}
