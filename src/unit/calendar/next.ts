import { DAY, HOUR, MINUTE } from '../time-span.js';
import { type Calendar, type Field, LAST_YEAR, MICROSECONDS, type Run } from './parse.js';
import { fromCivil, toCivil } from './zone.js';

/**
 * The first time after `after` that the calendar matches, or undefined if it never does again.
 * As in systemd, a time that daylight saving skips does not happen, and one that it repeats happens once.
 */
export function nextElapse(calendar: Calendar, after: number): number | undefined {
  let from = toCivil(Math.floor(after) + 1, calendar.zone);
  for (;;) {
    const civil = nextCivil(calendar, from);
    if (civil === undefined) return undefined;
    const instants = fromCivil(civil, calendar.zone);
    const time = instants.find((instant) => instant > after);
    if (time !== undefined) return time;
    // Clocks change on the minute, so the rest of a skipped minute is skipped too.
    from = instants.length === 0 ? civil - (civil % MINUTE) + MINUTE : civil + 1;
  }
}

function nextCivil(calendar: Calendar, from: number): number | undefined {
  let day = Math.floor(from / DAY) * DAY;
  for (;;) {
    const date = new Date(day);
    const year = date.getUTCFullYear();
    const month = date.getUTCMonth();
    if (!(year <= LAST_YEAR)) return undefined;
    if (!matches(calendar.years, year)) day = Date.UTC(year + 1, 0);
    else if (!matches(calendar.months, month + 1)) day = Date.UTC(year, month + 1);
    else {
      const time = matchesDay(calendar, date) ? firstTime(calendar, Math.max(0, from - day)) : undefined;
      if (time !== undefined) return day + time;
      day += DAY;
    }
  }
}

function matchesDay({ weekdays, days, fromMonthEnd }: Calendar, date: Date): boolean {
  if (weekdays && !weekdays.includes((date.getUTCDay() + 6) % 7)) return false;
  if (!fromMonthEnd) return matches(days, date.getUTCDate());
  const pastEnd = new Date(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1, 0)).getUTCDate() + 1;
  const forwards = ({ first, last, step }: Run): Run =>
    last === undefined
      ? { first: pastEnd - first, last, step }
      : { first: pastEnd - last, last: pastEnd - first, step };
  return matches(days?.map(forwards), date.getUTCDate());
}

/** The first matching time of day from `from` on. */
function firstTime({ hours, minutes, seconds }: Calendar, from: number): number | undefined {
  for (let hour = firstFrom(hours, Math.floor(from / HOUR)); hour < 24; hour = firstFrom(hours, hour + 1)) {
    const inHour = Math.max(0, from - hour * HOUR);
    for (
      let minute = firstFrom(minutes, Math.floor(inHour / MINUTE));
      minute < 60;
      minute = firstFrom(minutes, minute + 1)
    ) {
      const second = firstFrom(seconds, Math.max(0, inHour - minute * MINUTE) * 1000);
      if (second < 60 * MICROSECONDS) return hour * HOUR + minute * MINUTE + Math.ceil(second / 1000);
    }
  }
  return undefined;
}

const matches = (field: Field, value: number): boolean => firstFrom(field, value) === value;

/** The least value of a field that is `value` or more; infinity where there is none. */
function firstFrom(field: Field, value: number): number {
  if (!field) return value;
  return field.reduce((least, { first, last = Number.POSITIVE_INFINITY, step }) => {
    const candidate = first + Math.max(0, Math.ceil((value - first) / step)) * step;
    return candidate <= last ? Math.min(least, candidate) : least;
  }, Number.POSITIVE_INFINITY);
}
