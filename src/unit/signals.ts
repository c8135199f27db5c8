import { quote, withoutPrefix } from '../base/strings.js';
import { didYouMean } from '../base/suggest.js';
import { ValueError } from './value-error.js';

/** Linux's numbers, whatever system does the planning. */
export const SIGNAL = {
  HUP: 1,
  INT: 2,
  QUIT: 3,
  ILL: 4,
  TRAP: 5,
  ABRT: 6,
  BUS: 7,
  FPE: 8,
  KILL: 9,
  USR1: 10,
  SEGV: 11,
  USR2: 12,
  PIPE: 13,
  ALRM: 14,
  TERM: 15,
  STKFLT: 16,
  CHLD: 17,
  CONT: 18,
  STOP: 19,
  TSTP: 20,
  TTIN: 21,
  TTOU: 22,
  URG: 23,
  XCPU: 24,
  XFSZ: 25,
  VTALRM: 26,
  PROF: 27,
  WINCH: 28,
  IO: 29,
  PWR: 30,
  SYS: 31,
  RTMIN: 34,
  RTMAX: 64,
} as const;

const NUMBERS = new Map<string, number>(Object.entries(SIGNAL));

/** Takes `SIGTERM`, `TERM`, `RTMIN+3` or a number. */
export function parseSignal(text: string): number {
  const name = withoutPrefix(text, 'SIG');
  const [, base = name, offset = 0] = /^(RTMIN(?=\+)|RTMAX(?=-))([+-]\d+)$/.exec(name) ?? [];
  const signal = /^\d+$/.test(text) ? Number(text) : (NUMBERS.get(base) ?? Number.NaN) + Number(offset);
  if (signal >= 1 && signal <= SIGNAL.RTMAX) return signal;
  throw new ValueError(
    `${quote(text)} is not a signal${didYouMean(name.replace(/^sig/i, ''), NUMBERS.keys(), (match) => `SIG${match}`)}`,
  );
}

/** Without the `SIG`. */
export function signalName(signal: number): string {
  if (signal >= SIGNAL.RTMIN) return `RTMIN+${signal - SIGNAL.RTMIN}`;
  return [...NUMBERS].find(([, number]) => number === signal)?.[0] ?? String(signal);
}
