import type { Fallout } from '../explain/failure.js';
import type { Step } from '../explain/steps.js';
import type { Obstacle, Presence } from '../explain/why.js';
import { diagnosticLine } from './diagnostics.js';
import { stepCells, stepLines } from './steps.js';
import { count, type Look, safe, table } from './terminal.js';

const MOST_WAITS = 8;

const section = (title: string, steps: readonly Step[], look: Look): string[] =>
  steps.length > 0 ? ['', title, ...stepLines(steps, look)] : [];

export function presenceLines(presence: Presence, all: boolean, look: Look): string[] {
  const { verdict, chain, pulledBy, obstacles, missedBy } = presence;
  const planned = verdict.reason === 'planned';
  const others = pulledBy.length - 1;
  const waits = planned ? verdict.waitsFor : [];
  const shown = all ? waits : waits.slice(0, MOST_WAITS);
  return [
    // The obstacles name a lost requirement, and say why it is lost.
    ...verdictLines(presence, look).slice(
      0,
      verdict.reason === 'lost-requirement' && obstacles.length > 0 ? 1 : undefined,
    ),
    ...obstacleLines(obstacles, planned, look),
    ...section('The plan would have pulled it in through:', missedBy, look),
    ...section(planned ? 'It is pulled in through:' : 'It was pulled in through:', chain, look),
    ...(all
      ? section('Every unit that pulls it in directly:', pulledBy, look)
      : others > 0
        ? [`  and by ${count(others, 'other edge')}; --all lists them`]
        : []),
    ...section('It waits for:', shown, look),
    ...(waits.length > shown.length ? [`  and ${waits.length - shown.length} more; --all lists them`] : []),
  ];
}

function obstacleLines(obstacles: readonly Obstacle[], hasJob: boolean, look: Look): string[] {
  if (obstacles.length === 0) return [];
  const causes = [...new Set(obstacles.map(({ cause }) => cause))].join(', and ');
  return [
    ...section(look.paint.yellow(safe(`A requirement cannot start, as ${causes}:`)), obstacles, look),
    ...(hasJob ? ['  this version of systemd starts the unit regardless, without the rest of what it pulls in'] : []),
  ];
}

export function verdictLines(
  { unit, goal, verdict }: Pick<Presence, 'unit' | 'goal' | 'verdict'>,
  look: Look,
): string[] {
  const name = look.paint.bold(unit);
  const absent = (why: string, ...more: string[]): string[] => [
    `${name} is not in the plan for ${goal}: ${safe(why)}`,
    ...more,
  ];
  switch (verdict.reason) {
    case 'planned':
      return [
        `${name} ${unit === goal ? 'is the goal, and ' : ''}has a ${verdict.type} job in wave ${verdict.wave} of the plan for ${goal}.`,
      ];
    case 'no-plan':
      return absent(`there is no plan, as ${verdict.message}.`);
    case 'not-found':
      return absent(`it was not found${verdict.suggestion ? `; did you mean ${verdict.suggestion}?` : '.'}`);
    case 'masked':
      if (!verdict.isEmptyFile) return absent(`it is masked by ${verdict.by}.`);
      return absent(`${verdict.by} is empty, so it is masked.`, '  write the unit into that file, or remove the file');
    case 'generator': {
      const what =
        verdict.generated === unit ? 'make it or pull it in' : `make ${verdict.generated}, without which it has no job`;
      return [
        `${name} may start with ${goal}: ${safe(`${verdict.generator} runs at boot, and may ${what}.`)}`,
        "  no generator runs for a plan; to know, save a real boot's /run/systemd/generator* and add --generated DIR",
      ];
    }
    case 'invalid':
      return absent(
        'it is invalid.',
        ...verdict.diagnostics.map((diagnostic) => `  ${diagnosticLine(diagnostic, look)}`),
      );
    case 'always-active':
      return absent('it is always active, and needs no job.');
    case 'cycle':
      return absent('it was dropped to break an ordering cycle.');
    case 'conflict':
      return absent('it lost a conflict.', ...stepLines(verdict.step ? [verdict.step] : [], look));
    case 'lost-requirement':
      return absent('something that it requires was dropped.', ...stepLines(verdict.step ? [verdict.step] : [], look));
    case 'unneeded':
      return absent('all that pulled it in was dropped.');
    case 'on-demand':
      return absent('it starts on demand.', ...stepLines(verdict.triggers, look));
    case 'not-enabled':
      return absent(
        'it is not enabled.',
        safe(`  ${verdict.file}:${verdict.line} asks to be wanted by ${verdict.wantedBy.join(' and ')}`),
        `  to see what that would do: --enable ${unit}`,
      );
    case 'not-pulled':
      if (verdict.wouldBePulledBy.length === 0)
        return absent('nothing pulls it in, and it is not enabled for any target.');
      return absent('none of the units that name it pulls it in here.', ...stepLines(verdict.wouldBePulledBy, look));
  }
}

export interface OrderAnswer {
  readonly later: string;
  readonly earlier: string;
  readonly relation: 'after' | 'before' | 'unordered';
  readonly chain: readonly Step[];
  /** Those of the two that have no job. */
  readonly notInPlan: readonly string[];
}

export function orderLines({ later, earlier, relation, chain, notInPlan }: OrderAnswer, look: Look): string[] {
  if (relation === 'after') return [`${later} starts after ${earlier}:`, ...stepLines(chain, look)];
  if (relation === 'before')
    return [`${later} does not start after ${earlier}. It is the other way round:`, ...stepLines(chain, look)];
  if (notInPlan.length > 0)
    return [`Nothing orders ${later} and ${earlier}: the plan has no job for ${notInPlan.join(' or ')}.`];
  return [`Nothing orders ${later} and ${earlier}: they may start at the same time.`];
}

export function falloutLines({ unit, takenDown, handlers, goalFails }: Fallout, goal: string, look: Look): string[] {
  const rows = takenDown.map((casualty) => [
    ...stepCells(casualty, look),
    casualty.certain ? '' : 'unless it has started already',
  ]);
  return [
    takenDown.length === 0
      ? `If ${unit} fails, it takes no other unit down.`
      : `If ${unit} fails, it takes ${count(takenDown.length, 'unit')} down:`,
    ...table(rows, '  '),
    ...section('These then start:', handlers, look),
    '',
    goalFails ? look.paint.red(`${goal} is not reached.`) : `${goal} is still reached.`,
  ];
}
