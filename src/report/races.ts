// What a search for races has found, for a reader and for a code scanner.

import { shellWord } from '../base/shell-word.js';
import type { Fault, Findings, Mend, Progress, Race, Unstable } from '../explain/races/types.js';
import type { Position } from '../unit/dependency.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { SECOND } from '../unit/time-span.js';
import { severityLabel } from './diagnostics.js';
import { count, duration, type Look, safe, some } from './terminal.js';

interface ReportedRace extends Race {
  /** A command that makes it happen. */
  readonly seeIt: string;
  /** The drop-in that `--fix` has written. */
  readonly written?: string;
}

/** Times are in milliseconds. */
export interface RacesReport extends Findings {
  /** The search was whole, and has found nothing. */
  readonly ok: boolean;
  readonly races: readonly ReportedRace[];
  readonly seed: number;
  readonly settle: number;
  readonly took: number;
}

const MOST_OUTPUT = 4;
const MOST_NAMES = 6;
const MOST_UNTRIED = 10;

const LIMITS = {
  time: 'the time of --budget is over',
  boots: 'it has made all the boots that it may',
  signal: 'it was interrupted',
};

/** @param boot The words with which `bootwave boot` boots the same units. */
export function reproduction({ kind, unit, needs }: Race, boot: readonly string[]): string {
  const holds =
    kind === 'stop-order' ? ['--once', '--hold-stop', unit, '--until', needs] : ['--hold', needs, '--until', unit];
  return ['bootwave', 'boot', ...boot, ...holds].map(shellWord).join(' ');
}

export function claimOf({ kind, unit, needs }: Mend): string {
  switch (kind) {
    case 'start-order':
      return `${unit} fails unless ${needs} has started first, and nothing orders them`;
    case 'readiness':
      return `${unit} is ordered after ${needs}, which counts as started before it is ready`;
    case 'stop-order':
      return `${unit} fails to stop once ${needs} has stopped, and nothing orders them`;
  }
}

function fixOf({ kind, unit, needs, startsEarly }: Race): string {
  const ordering = `add After=${needs} to ${unit}`;
  const readiness = `have ${needs} tell when it is ready, by Type=notify, a Ready= probe or an ExecStartPost= that waits`;
  return kind === 'readiness' ? readiness : startsEarly ? `${ordering}, and ${readiness}` : ordering;
}

function verdictOf({ unit, phase, fails, failed, runs }: Unstable): string {
  const does = phase === 'stop' ? 'fails to stop' : 'fails';
  if (fails === 'always') return `${unit} ${does} in any order`;
  if (fails === 'sometimes') return `${unit} ${does} only sometimes, and no ordering explains it`;
  return `${unit} ${does}, and the search ended before it knew why; it did so in ${failed} of ${count(runs, 'boot')}`;
}

/** @param place Gives a file as the reader would name it. */
export function racesLines(report: RacesReport, look: Look, place: (file: string) => string): string[] {
  const { paint } = look;
  const faultLines = ({
    unit,
    file,
    line,
    cause,
    lastLines,
  }: Fault & Partial<Position> & { unit: string }): string[] => [
    `  ${[unit, ...(file ? [`${place(file)}:${line}`] : []), cause].map(safe).join('   ')}`,
    ...lastLines.slice(-MOST_OUTPUT).map((each) => `    ${paint.dim('|')} ${safe(each)}`),
  ];
  const raceLines = (race: ReportedRace): string[] => {
    const { passed } = race.confirmed;
    const how = race.startsEarly ? `once it has had ${duration(report.settle)}` : 'with it';
    return [
      `${paint.red('race:')} ${safe(claimOf(race))}`,
      ...faultLines(race),
      `  ${paint.green('fix:')} ${safe(fixOf(race))} (checked: ${passed} of ${passed} boots pass ${how})`,
      `  ${race.written ? `wrote ${safe(place(race.written))}` : `see it: ${safe(race.seeIt)}`}`,
      '',
    ];
  };
  const unstableLines = (each: Unstable): string[] => [
    `${paint.yellow('unstable:')} ${safe(verdictOf(each))}${each.fails === 'sometimes' ? ` (${each.failed} of ${each.runs} boots)` : ''}`,
    ...faultLines(each),
    ...(each.mayBeSlow.length > 0
      ? [
          `  ${safe(some(each.mayBeSlow, MOST_NAMES))} got ${duration(report.settle)} to become ready; if that is too little, raise --settle`,
        ]
      : []),
    '',
  ];
  return [
    ...report.races.flatMap(raceLines),
    ...report.unstable.flatMap(unstableLines),
    ...gapLines(report, look),
    paint.bold(summaryOf(report)),
  ];
}

function gapLines({ neverRan, stoppedBy, untried }: Findings, look: Look): string[] {
  const lines = untried
    .slice(0, MOST_UNTRIED)
    .map(({ unit, phase, without }) => `  ${safe(`the ${phase} of ${unit} without ${some(without, MOST_NAMES)}`)}`);
  return [
    ...(neverRan.length > 0
      ? [`${severityLabel('note', look)} no boot got as far as ${safe(some(neverRan, MOST_NAMES))}`]
      : []),
    ...(stoppedBy
      ? [`${severityLabel('warning', look)} ${unfinished(stoppedBy, untried)}${lines.length > 0 ? ':' : ''}`]
      : lines
          .slice(0, 1)
          .map(() => `${severityLabel('note', look)} the failures of other units have left these untried:`)),
    ...lines,
    ...(untried.length > MOST_UNTRIED ? [`  and ${untried.length - MOST_UNTRIED} more, which --json lists`] : []),
  ];
}

function unfinished(limit: keyof typeof LIMITS, untried: Findings['untried']): string {
  const pairs = untried.reduce((sum, { without }) => sum + without.length, 0);
  return `the search is not finished; ${LIMITS[limit]}${pairs > 0 ? `, with ${count(pairs, 'pair')} left untried` : ''}`;
}

function summaryOf({ races, unstable, units, boots, took, stoppedBy }: RacesReport): string {
  const found = [
    `${races.length === 0 ? 'No race' : count(races.length, 'race')}${stoppedBy ? ' so far' : ''}`,
    ...(unstable.length > 0 ? [count(unstable.length, 'unstable unit')] : []),
  ];
  return `${found.join(' and ')} among ${count(units, 'unit')}, after ${count(boots, 'boot')} in ${roughly(took)}.`;
}

const roughly = (span: number): string => duration(Math.ceil(span / SECOND) * SECOND);

/** A message has its cause before the first semicolon, and that part is the same in every run. */
export function diagnosticsOf({ races, unstable, stoppedBy, untried }: Findings): Diagnostic[] {
  const about = ({ unit, file, line }: Race | Unstable) => ({ unit, file, line });
  return [
    ...races.map(
      (race): Diagnostic => ({
        severity: 'error',
        code: `${race.kind}-race`,
        ...about(race),
        message: `${claimOf(race)}; ${fixOf(race)}`,
      }),
    ),
    ...unstable.map(
      (each): Diagnostic => ({
        severity: 'warning',
        code: 'unstable-unit',
        ...about(each),
        message: `${verdictOf(each)}; ${each.cause}`,
      }),
    ),
    ...(stoppedBy
      ? [{ severity: 'warning', code: 'unfinished-search', message: unfinished(stoppedBy, untried) } as const]
      : []),
  ];
}

/** @param elapsed How long the boots so far have taken. */
export function progressLine({ boots, left, races, victim }: Progress, elapsed: number): string {
  return [
    `boot ${boots + 1} of about ${boots + left}`,
    `about ${roughly((elapsed / boots) * left)} left`,
    ...(races > 0 ? [`${count(races, 'race')} so far`] : []),
    ...(victim ? [`looking into ${safe(victim)}`] : []),
  ].join(', ');
}
