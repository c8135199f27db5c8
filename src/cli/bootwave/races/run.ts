// Carries a search for races out with real boots, and prints what it has found.

import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { BootwaveError, explained } from '../../../base/errors.js';
import { planBoot } from '../../../explain/planned.js';
import { findRaces } from '../../../explain/races/search.js';
import type { Boot, Findings, Trial } from '../../../explain/races/types.js';
import { withFingerprints } from '../../../explain/verify/identity.js';
import type { Layout } from '../../../load/search/layout.js';
import { UnitStore } from '../../../load/search/store.js';
import { problemLines, reportOf } from '../../../report/plan.js';
import { diagnosticsOf, type RacesReport, racesLines, reproduction } from '../../../report/races.js';
import { idleFolderHint } from '../../shared/idle-folder.js';
import { complain, printResult } from '../../shared/output.js';
import { fromHere, printSarif } from '../../shared/sarif.js';
import { systemOrImageFrom } from '../../shared/source.js';
import { Children } from './children.js';
import { writeFix } from './fix.js';
import type { RacesFlags } from './flags.js';
import { ProgressLine } from './progress.js';
import { checkNamespaces, rootSite } from './root-site.js';
import { ORDER_FILE, type Site, TRIAL_FILE, type TrialOrder } from './site.js';
import { stackSite } from './stack-site.js';

const INTERRUPTED = 130;
/** npm passes a Ctrl-C on to a child that has had it from the terminal already, so two within this time count as one. */
const ECHO_WINDOW = 250;
/** Node's timers take no more. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Gives the exit code. */
export async function runRaces(unit: string | undefined, flags: RacesFlags): Promise<number> {
  checkUsage(flags);
  const began = performance.now();
  const scratch = explained(`no folder can be made in ${tmpdir()}`, () =>
    mkdtempSync(join(resolve(tmpdir()), 'bootwave-races-')),
  );
  const children = new Children(join(scratch, 'output'));
  const progress = new ProgressLine();
  let interruptedAt: number | undefined;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const)
    process.on(signal, () => {
      interruptedAt ??= performance.now();
      progress.say('stopping; another Ctrl-C kills every process');
      children.stop(performance.now() - interruptedAt > ECHO_WINDOW);
    });
  setTimeout(() => children.stop(), Math.min(flags.budget, LONGEST_TIMER));

  let site: Site | undefined;
  try {
    if (flags.root !== undefined) await checkNamespaces(children);
    progress.say('reading the units');
    const { layout, settings } = await systemOrImageFrom(flags);
    if (flags.root === undefined && !checkPlan(layout, settings, unit, progress)) return 1;
    progress.say('preparing the boots');
    site = flags.root === undefined ? stackSite(layout) : await rootSite(flags.root, layout, scratch, children);
    progress.begin();
    const boot = bootAt(site, unit, flags, join(scratch, 'trial'), children);
    const found = await findRaces(boot, { ...flags, onProgress: (each) => progress.update(each) });
    progress.erase();
    const stoppedBy = found.stoppedBy === 'time' && interruptedAt !== undefined ? 'signal' : found.stoppedBy;
    const { ok } = report({ ...found, stoppedBy }, unit, flags, layout, performance.now() - began);
    return stoppedBy === 'signal' ? INTERRUPTED : ok ? 0 : 1;
  } catch (error) {
    progress.erase();
    if (interruptedAt !== undefined) return INTERRUPTED;
    throw children.signal.aborted
      ? new BootwaveError('the time was over before the first boot was; raise --budget')
      : error;
  } finally {
    site?.cleanUp?.();
    rmSync(scratch, { recursive: true, force: true });
  }
}

function checkUsage({ root, units, fix }: RacesFlags): void {
  if (root === undefined && !units)
    throw new BootwaveError(
      'there is no project here; pass --units DIR for a folder of units, or --root DIR for a whole system',
      2,
    );
  if (root !== undefined && fix)
    throw new BootwaveError('--root leaves the system unchanged, so it cannot be combined with --fix', 2);
}

/** A whole system's plan is known only once its generators have run, so there the first boot tells of such faults. */
function checkPlan(
  layout: Layout,
  settings: Parameters<typeof reportOf>[1],
  unit: string | undefined,
  progress: ProgressLine,
): boolean {
  const planned = planBoot(new UnitStore(layout), unit);
  const report = reportOf(planned, settings);
  const diagnostics = report.diagnostics.filter(({ severity }) => severity !== 'note');
  progress.erase();
  complain((look) => [...problemLines({ ...report, diagnostics }, look), ...idleFolderHint(planned, look)]);
  return report.ok;
}

function bootAt(site: Site, unit: string | undefined, flags: RacesFlags, folder: string, children: Children): Boot {
  const { reset, settle, timeout } = flags;
  return async (holds) => {
    // JSON has no infinity.
    const order: TrialOrder = {
      unit,
      holds,
      settle,
      timeout: Math.min(timeout, LONGEST_TIMER),
      source: site.source,
      stack: site.stack,
    };
    try {
      site.check?.();
      if (reset !== undefined) await children.run('the command of --reset', ['/bin/sh', '-c', reset]);
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder, 0o700);
      writeFileSync(join(folder, ORDER_FILE), JSON.stringify(order));
      await children.run('a boot', site.commandFor(folder), site.stopSignal);
    } catch (error) {
      if (children.signal.aborted) return undefined;
      throw error;
    }
    const trial: Trial = JSON.parse(readFileSync(join(folder, TRIAL_FILE), 'utf8'));
    if (trial.subjects.some(({ runs }) => runs)) return trial;
    throw new BootwaveError(`${trial.goal} starts no service, so there is nothing to search`);
  };
}

function report(
  found: Findings,
  unit: string | undefined,
  flags: RacesFlags,
  layout: Layout,
  took: number,
): RacesReport {
  const folders = flags.project ? [] : (flags.units ?? []);
  const boot = [...(unit === undefined ? [] : [found.unit]), ...folders.flatMap((folder) => ['--units', folder])];
  const races = found.races.map((race) => ({
    ...race,
    seeIt: reproduction(race, boot),
    written: flags.fix && found.stoppedBy !== 'signal' ? writeFix(race, layout.configFolder) : undefined,
  }));
  const ok = races.length + found.unstable.length === 0 && found.stoppedBy === null;
  const result: RacesReport = { ok, ...found, races, seed: flags.seed, settle: flags.settle, took: Math.round(took) };
  if (flags.sarif) printSarif(withFingerprints(diagnosticsOf(result), layout), flags.root, flags.units?.[0]);
  else
    printResult(flags.json, result, (look) =>
      racesLines(result, look, flags.root === undefined ? fromHere : (path) => path),
    );
  return result;
}
