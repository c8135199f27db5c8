// What `bootwave up` was asked for, and the lines that tell how it went.
import type { UpRequest } from '../../../control/api.js';
import type { UnitStatus } from '../../../engine/types.js';
import type { Project } from '../../../load/project/project.js';
import { severityLabel } from '../../../report/diagnostics.js';
import { type Failure, failureLines, type Summary } from '../../../report/progress.js';
import { count, duration, type Look } from '../../../report/terminal.js';
import type { BootFlags } from '../supervisor/flags.js';

export interface UpFlags extends BootFlags {
  readonly watch?: boolean;
  readonly deps: boolean;
  readonly exclude?: readonly string[];
  readonly scale?: readonly string[];
  readonly envFile?: readonly string[];
}

export interface UpCall {
  readonly project: Project;
  /** With the units as the user wrote them. */
  readonly request: UpRequest;
  readonly command: readonly string[];
  readonly flags: UpFlags;
}

/** The targets that a stack passes through on its way up are the same for everyone, so `up` does not tell of them. */
export const isUntold = (unit: string): boolean => unit.endsWith('.target');

export const upLine = ({ started, time }: Summary, { paint }: Look): string =>
  `${paint.bold(paint.green('Everything is up'))}: ${count(started, 'unit')} started in ${duration(time)}.`;

export const STILL_WATCHING = '; the others keep running, and a save tries again';

/** Causes come before their consequences: a unit that failed only because another did is listed last. */
export function notUpLines(failures: readonly Failure[], consequence: string, look: Look): string[] {
  const isConsequence = ({ cause }: Failure): number => Number(cause.startsWith('it requires '));
  return [
    `${severityLabel('error', look)} ${count(failures.length, 'unit')} failed to start${consequence}`,
    ...failureLines(
      failures.toSorted((a, b) => isConsequence(a) - isConsequence(b)),
      look,
    ),
  ];
}

/** A test run that passes while one of its services is dead has not shown what it seems to. */
export const failedSince = (units: readonly UnitStatus[], time: number): UnitStatus[] =>
  units.filter(
    ({ activeState, crashLoop, changedAt = 0 }) => changedAt >= time && (activeState === 'failed' || crashLoop),
  );

export const failedMeanwhileLines = (failures: readonly Failure[], look: Look): string[] => [
  `${severityLabel('error', look)} ${count(failures.length, 'unit')} failed while the command ran`,
  ...failureLines(failures, look),
];

export const causeOfFailed = ({ cause, crashLoop, result }: UnitStatus): string =>
  cause ?? (crashLoop ? 'it is in a crash loop' : result);
