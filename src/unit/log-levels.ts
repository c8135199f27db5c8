// syslog's priorities and facilities, and the names that a journal's fields may have.

import { quote } from '../base/strings.js';
import { didYouMean } from '../base/suggest.js';
import { ValueError } from './value-error.js';

/** A lower number is more urgent. */
export const LEVEL = { emerg: 0, alert: 1, crit: 2, err: 3, warning: 4, notice: 5, info: 6, debug: 7 } as const;

export const DAEMON_FACILITY = 3;

/** By number. Four numbers have no name. */
export const FACILITIES = [
  ...'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp'.split(' '),
  ...['', '', '', ''],
  ...'local0 local1 local2 local3 local4 local5 local6 local7'.split(' '),
];

function numberOf(text: string, names: readonly string[], what: string): number {
  const number = /^\d+$/.test(text) ? Number(text) : text === '' ? -1 : names.indexOf(text);
  if (number >= 0 && number < names.length) return number;
  const known = names.filter(Boolean);
  throw new ValueError(`${quote(text)} is not ${what}; expected one of ${known.join(', ')}${didYouMean(text, known)}`);
}

export const logLevel = (text: string): number => numberOf(text, Object.keys(LEVEL), 'a priority');

export const logFacility = (text: string): number => numberOf(text, FACILITIES, 'a facility');

/** A name that starts with an underscore is trusted: only the manager sets such a field. */
export const isFieldName = (name: string): boolean => /^[A-Z_][A-Z0-9_]{0,63}$/.test(name);

export const isSendersFieldName = (name: string): boolean => name[0] !== '_' && isFieldName(name);

/** One word of LogExtraFields=. */
export function extraField(text: string): string {
  if (text.includes('=') && isSendersFieldName(text.slice(0, text.indexOf('=')))) return text;
  throw new ValueError(
    `${quote(text)} is not NAME=value with a name of capitals, digits and underscores that starts with a capital`,
  );
}
