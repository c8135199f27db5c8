import type { Analysis, UnitTime } from '../explain/analyze.js';
import { type Cell, duration, type Look, safe, table } from './terminal.js';

const MOST_UNITS = 15;

export function analysisLines(analysis: Analysis, all: boolean, { paint }: Look): string[] {
  const { unit, began, finished, slotWait, units, criticalChain } = analysis;
  const remarks = (time: UnitTime): Cell[] => [
    [time.result === 'done' ? '' : time.result, paint.red],
    [time.slotWait >= 1 ? `waited ${duration(time.slotWait)} for a slot` : '', paint.yellow],
  ];
  const noticeable = units.filter((time) => time.duration >= 1 || time.slotWait >= 1 || time.result !== 'done');
  const shown = all ? units : noticeable.slice(0, MOST_UNITS);
  return [
    `The boot of ${paint.bold(safe(unit))} took ${duration(finished - began)}, after ${duration(began)} to load and plan.`,
    `Units lost ${duration(slotWait)} in all waiting for a slot.`,
    '',
    paint.bold('Critical chain'),
    ...table(
      criticalChain.map((time) => [
        [`@${duration(time.started - began)}`, paint.dim],
        `+${duration(time.duration)}`,
        time.unit,
        ...remarks(time),
      ]),
      '  ',
    ),
    '',
    paint.bold('Time to start'),
    ...table(
      shown.map((time) => [duration(time.duration), time.unit, ...remarks(time)]),
      '  ',
    ),
    ...(shown.length < units.length
      ? [paint.dim(`  and ${units.length - shown.length} quicker; --all lists them`)]
      : []),
  ];
}
