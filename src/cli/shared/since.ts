// Reads the times that `--since` and `--until` take, as systemd.time(7) describes them.

import { existsSync } from 'node:fs';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { fromCivil, isTimeZone, localPeriod, toCivil } from '../../unit/calendar/zone.js';
import { DAY, HOUR, MINUTE, parseTimeSpan, SECOND } from '../../unit/time-span.js';
import { ValueError } from '../../unit/value-error.js';

const DAYS: Readonly<Record<string, number>> = { yesterday: -1, today: 0, tomorrow: 1 };
const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
/** A year of two digits from this one on is of the twentieth century. */
const CENTURY_TURN = 69;

/** A weekday, a date in numbers or as syslog writes it, and a time of day. Each may be missing. */
const WRITTEN =
  /^(?:(?<weekday>(?:sun|mon|tue|wed|thu|fri|sat)[a-z]*) )?(?:(?:(?<year>\d{1,4})-(?<month>\d\d?)-|(?<monthName>[a-z]+) +)(?<day>\d\d?)(?: +|T)?)?(?:(?<hour>\d\d?):(?<minute>\d\d?)(?::(?<second>\d\d?(?:\.\d+)?))?)?$/i;

/** A moment such as `5 minutes ago`, `-1h`, `today UTC`, `@1700000000`, `Sun 2030-01-06 08:30` or `08:30`. */
export function parseMoment(text: string, now = Date.now()): number {
  const words = text.trim();
  const time = words === 'now' ? now : (relative(words, now) ?? absolute(words, now));
  if (Number.isFinite(time)) return Math.max(0, time);
  throw new BootwaveError(
    `${quote(text)} is not a time; expected one such as "5 minutes ago", today or "2030-01-06 08:30"`,
    2,
  );
}

function relative(text: string, now: number): number | undefined {
  const [, sign, signed, span = signed, word] = /^([@+-])(.+)$|^(.+) (ago|left)$/.exec(text) ?? [];
  if (span === undefined) return undefined;
  try {
    return (sign === '@' ? 0 : now) + (sign === '-' || word === 'ago' ? -1 : 1) * parseTimeSpan(span);
  } catch (error) {
    if (error instanceof ValueError) return Number.NaN;
    throw error;
  }
}

/** Converts between instants and civil times, which are what its clocks read. */
interface Clock {
  civilAt(time: number): number;
  instantOf(civil: number): number;
}

const fixedClock = (offset: number): Clock => ({
  civilAt: (time) => time + offset,
  instantOf: (civil) => civil - offset,
});

/** A time that the clocks skip is read as if they had not yet been put forward. With no zone, the local one. */
const zoneClock = (zone?: string): Clock => ({
  civilAt: (time) => toCivil(time, zone),
  instantOf: (civil) => fromCivil(civil, zone)[0] ?? civil - (toCivil(civil - DAY, zone) - (civil - DAY)),
});

function absolute(text: string, now: number): number {
  // A zone follows a space, and one in the form of RFC 3339 may also be attached to the time of day.
  const [, front, zone] = /^(.+) ([A-Za-z+-]\S*)$/.exec(text) ?? /^(.*:[\d.]+)(Z|UTC|[+-][\d:]+)$/.exec(text) ?? [];
  if (front === undefined || zone === undefined) return onClock(text, zoneClock(), now);
  const clock = clockNamed(zone, onClock(front, zoneClock(), now));
  return clock ? onClock(front, clock, now) : Number.NaN;
}

/** @param near About the instant that is meant. */
function clockNamed(name: string, near: number): Clock | undefined {
  if (/^(Z|UTC|GMT)$/i.test(name)) return fixedClock(0);
  const [, sign, hours, minutes = 0] = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d))?$/.exec(name) ?? [];
  if (sign) return fixedClock((sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE));
  if (Number.isNaN(near)) return undefined;
  // The name of a local period, such as CEST, stands for its offset at any time of the year.
  const period = [0, 1, -1, 120, -120, 180]
    .map((days) => localPeriod(near + days * DAY))
    .find((each) => each.name.toLowerCase() === name.toLowerCase());
  if (period) return fixedClock(period.offset);
  // Node also knows abbreviations that are in no zone database, and would guess at one such as IST.
  const isListed = name.includes('/') || existsSync(`/usr/share/zoneinfo/${name}`);
  return isListed && isTimeZone(name) ? zoneClock(name) : undefined;
}

/** An English name, whole or as its first three letters. */
const indexAmong = (names: readonly string[], word: string): number =>
  names.findIndex((name) => [name, name.slice(0, 3)].includes(word.toLowerCase()));

function onClock(text: string, clock: Clock, now: number): number {
  const today = Math.floor(clock.civilAt(now) / DAY) * DAY;
  if (Object.hasOwn(DAYS, text)) return clock.instantOf(today + (DAYS[text] ?? 0) * DAY);
  const parts = WRITTEN.exec(text)?.groups ?? {};
  const { weekday, year, month, monthName, day, hour, minute = 0, second = 0 } = parts;
  if (hour === undefined && year === undefined) return Number.NaN;
  const monthIndex = monthName === undefined ? Number(month) - 1 : indexAmong(MONTHS, monthName);
  const isDate = monthIndex >= 0 && monthIndex < 12 && Number(day) >= 1 && Number(day) <= 31;
  if ((day !== undefined && !isDate) || Number(hour) > 23 || Number(minute) > 59 || Number(second) >= 62)
    return Number.NaN;
  const date = day === undefined ? today : Date.UTC(fullYear(year, today), monthIndex, Number(day));
  if (weekday !== undefined && indexAmong(WEEKDAYS, weekday) !== new Date(date).getUTCDay()) return Number.NaN;
  return clock.instantOf(date + Number(hour ?? 0) * HOUR + Number(minute) * MINUTE) + Number(second) * SECOND;
}

function fullYear(digits: string | undefined, today: number): number {
  if (digits === undefined) return new Date(today).getUTCFullYear();
  const year = Number(digits);
  return digits.length > 2 ? year : year + (year < CENTURY_TURN ? 2000 : 1900);
}
