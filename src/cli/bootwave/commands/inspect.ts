// The commands that only look at a running manager.
import type { Index } from '../../../control/api.js';
import { Client, unitPath } from '../../../control/client.js';
import type { JobStatus, UnitStatus } from '../../../engine/types.js';
import { analyze } from '../../../explain/analyze.js';
import { parseTraceFile, type Trace } from '../../../explain/trace.js';
import { readGivenFile } from '../../../load/what-if.js';
import { analysisLines } from '../../../report/analysis.js';
import { logLine, statusLines, type UnitDetail, unitTable } from '../../../report/status.js';
import { count, toJson } from '../../../report/terminal.js';
import { globMatcher } from '../../../unit/glob.js';
import { lastLog, showLog } from '../../shared/logs.js';
import { expandNames } from '../../shared/names.js';
import { print, printResult, printText } from '../../shared/output.js';
import { parseMoment } from '../../shared/since.js';
import type { ControlFlags } from './control.js';

export async function runStatus(
  words: readonly string[],
  flags: ControlFlags & { readonly lines?: number },
): Promise<void> {
  const client = new Client(flags);
  if (words.length === 0) return showSystem(client, flags);
  const names = await expandNames(client, words);
  const units = await Promise.all(
    names.map(async (name) => ({
      ...(await client.get<UnitDetail>(unitPath(name))),
      log: await lastLog(client, name, flags.lines ?? 10),
    })),
  );
  printResult(flags.json, { version: 1, units }, (look) =>
    units.flatMap((unit, index) => [...(index > 0 ? [''] : []), ...statusLines(unit, unit.log, Date.now(), look)]),
  );
  process.exitCode = units.some(({ activeState }) => activeState === 'failed') ? 1 : 0;
}

/** Targets, slices and what is passed over say little about how things stand. */
const isOfInterest = ({ name, activeState, job, passedOver, loadState, invocationId, cause }: UnitStatus): boolean =>
  activeState === 'failed' ||
  job !== undefined ||
  (loadState === 'loaded' &&
    !passedOver &&
    !/\.(target|slice)$|^-\.mount$/.test(name) &&
    (activeState !== 'inactive' || (invocationId ?? cause) !== undefined));

async function showSystem(client: Client, { json }: ControlFlags): Promise<void> {
  const [{ state, unit, pid }, all, jobs] = await Promise.all([
    client.get<Index>('/'),
    client.get<UnitStatus[]>('/units'),
    client.get<JobStatus[]>('/jobs'),
  ]);
  const units = all.filter(isOfInterest);
  const failed = units.filter(({ activeState }) => activeState === 'failed').length;
  printResult(json, { version: 1, state, unit, pid, jobs, units }, (look) => [
    `${look.paint.bold(unit)} is ${state} under process ${pid}: ${failed} failed, ${count(jobs.length, 'job')} queued`,
    '',
    ...unitTable(units, look),
  ]);
}

export async function runList(
  patterns: readonly string[],
  flags: ControlFlags & { readonly all?: boolean; readonly failed?: boolean },
): Promise<void> {
  const matchers = patterns.map(globMatcher);
  const isShown = (unit: UnitStatus): boolean =>
    (flags.failed ? unit.activeState === 'failed' : flags.all || matchers.length > 0 || isOfInterest(unit)) &&
    (matchers.length === 0 || matchers.some((matches) => matches(unit.name)));
  const units = (await new Client(flags).get<UnitStatus[]>('/units')).filter(isShown);
  printResult(flags.json, { version: 1, units }, (look) => unitTable(units, look));
}

export interface LogFlags extends ControlFlags {
  readonly follow?: boolean;
  readonly lines?: number;
  readonly since?: string;
}

export function runLogs(units: readonly string[], flags: LogFlags): Promise<void> {
  const { follow, lines = follow ? 10 : Number.POSITIVE_INFINITY } = flags;
  const since = flags.since === undefined ? undefined : parseMoment(flags.since);
  return showLog(new Client(flags), { units, lines, since, follow, folders: flags.units }, (entries) => {
    if (flags.json) printText(entries.map((entry) => toJson(entry, 0)).join(''));
    else print(() => entries.map((entry) => logLine(entry, entry.unit)));
  });
}

export async function runAnalyze(
  file: string | undefined,
  flags: ControlFlags & { readonly all?: boolean },
): Promise<void> {
  const analysis = analyze(
    file === undefined ? await new Client(flags).get<Trace>('/trace') : parseTraceFile(readGivenFile(file), file),
  );
  printResult(flags.json, { version: 1, ...analysis }, (look) => analysisLines(analysis, flags.all ?? false, look));
}
