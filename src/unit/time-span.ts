import { quote } from '../base/strings.js';
import { ValueError } from './value-error.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS = new Map(
  (
    [
      ['ns nsec', 1e-6],
      ['us usec µs μs', 1e-3],
      ['ms msec', 1],
      ['s sec second seconds', SECOND],
      ['m min minute minutes', MINUTE],
      ['h hr hour hours', HOUR],
      ['d day days', DAY],
      ['w week weeks', 7 * DAY],
      ['M month months', 2_629_800 * SECOND],
      ['y year years', 31_557_600 * SECOND],
    ] as const
  ).flatMap(([names, length]) => names.split(' ').map((name) => [name, length] as const)),
);

/** A span such as `1min 30s`, in milliseconds. A bare number counts in `unit`. */
export function parseTimeSpan(text: string, unit = SECOND): number {
  if (text === 'infinity') return Number.POSITIVE_INFINITY;
  const part = /[ \t]*\+?(\d+(?:\.\d+)?|\.\d+)(?![.\d])[ \t]*([a-zA-Zµμ]*)/y;
  let total = 0;
  do {
    const [, number, name] = part.exec(text) ?? [];
    const length = name ? UNITS.get(name) : unit;
    if (number === undefined || length === undefined) throw notASpan(text);
    total += Number(number) * length;
  } while (part.lastIndex < text.length);
  if (total >= 2 ** 64 / 1000) throw new ValueError(`${quote(text)} is too long a time; write infinity`);
  return total;
}

function notASpan(text: string): ValueError {
  const mend = /\d,\d/.test(text)
    ? `write a decimal point, as in ${quote(text.replace(',', '.'))}`
    : 'expected one such as 5s, 1min 30s or infinity';
  return new ValueError(`${quote(text)} is not a time span; ${mend}`);
}

/** As systemd writes it, to the millisecond: `1min 30s`, `250ms`. */
export function formatTimeSpan(span: number): string {
  if (span === Number.POSITIVE_INFINITY) return 'infinity';
  const parts: string[] = [];
  let rest = Math.round(span);
  if (rest > 0 && rest < SECOND) return `${rest}ms`;
  for (const [name, length] of [
    ['d', DAY],
    ['h', HOUR],
    ['min', MINUTE],
  ] as const) {
    if (rest >= length) parts.push(`${Math.floor(rest / length)}${name}`);
    rest %= length;
  }
  if (rest > 0) parts.push(rest >= SECOND ? `${rest / SECOND}s` : `${rest}ms`);
  return parts.join(' ') || '0';
}
