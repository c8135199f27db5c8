// `boot --dry-run`: runs the real engine on the simulated host, and prints what would happen.

import { analyze } from '../../../explain/analyze.js';
import { planBoot } from '../../../explain/planned.js';
import { parseTraceFile, traceFile } from '../../../explain/trace.js';
import type { Settings } from '../../../load/config/settings.js';
import { readGivenFile } from '../../../load/disk.js';
import type { Layout } from '../../../load/search/layout.js';
import { UnitStore } from '../../../load/search/store.js';
import { dryRun } from '../../../manager/dry-run.js';
import { problemLines, reportOf } from '../../../report/plan.js';
import { failureLines, Narrator } from '../../../report/progress.js';
import { count, duration, some, toJson } from '../../../report/terminal.js';

import { complain, lookFor, print, printJson, writeOutput } from '../../shared/output.js';
import type { BootFlags } from './flags.js';
import { holdsFrom } from './hold-flags.js';

export async function runDryRun(
  unit: string | undefined,
  layout: Layout,
  settings: Settings,
  flags: BootFlags,
): Promise<number> {
  const timings = flags.timings === undefined ? undefined : parseTraceFile(readGivenFile(flags.timings), flags.timings);
  const planned = planBoot(new UnitStore(layout), unit);
  const report = reportOf(planned, settings);
  complain((look) => problemLines(report, look, flags.verbose));
  if (!report.ok) {
    if (flags.json) printJson(report);
    return 1;
  }

  const passedOver = new Set(report.jobs.filter((job) => job.passedOver).map((job) => job.unit));
  const narrator = new Narrator(lookFor(1), timings === undefined, (name) => passedOver.has(name));
  const lines: string[] = [];
  const { reached, trace, faults } = await dryRun(planned.store, report.unit, settings, {
    lockstep: flags.lockstep,
    holds: holdsFrom(flags),
    timings,
    onEvent: (event) => lines.push(...[narrator.line(event) ?? []].flat()),
  });
  if (flags.trace !== undefined) writeOutput(flags.trace, toJson(traceFile(trace), 0));

  const ok = reached && faults.size === 0;
  const failures = Array.from(faults, ([name, cause]) => ({ unit: name, cause, lastLines: [] }));
  const predicted = timings && analyze(trace).finished;
  const known = new Set(timings?.jobs.map((job) => job.unit));
  const untimed = timings
    ? trace.jobs
        .map((job) => job.unit)
        .filter((name) => name.endsWith('.service') && !known.has(name) && !passedOver.has(name))
    : [];
  if (flags.json)
    printJson({
      version: 1,
      ok,
      reached,
      failures: failures.map(({ lastLines: _, ...failure }) => failure),
      unit: report.unit,
      limit: settings.Jobs,
      predicted,
      untimed,
      jobs: trace.jobs,
    });
  else {
    print((look) => [
      ...(flags.quiet ? [] : lines),
      look.paint.bold(
        `Dry run: ${report.unit} would ${reached ? '' : 'not '}be reached, with ${count(narrator.started, 'unit')} started${faults.size > 0 ? ` and ${faults.size} failed` : ''}. Nothing was run.`,
      ),
      ...failureLines(failures, look),
      ...(predicted === undefined ? [] : [`Predicted boot time with --jobs ${settings.Jobs}: ${duration(predicted)}`]),
      ...(untimed.length > 0 ? [`The recording lacks ${some(untimed, 6)}, so these take no time here.`] : []),
    ]);
  }
  return ok ? 0 : 1;
}
