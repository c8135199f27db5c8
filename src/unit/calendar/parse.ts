import { quote, withoutSuffix } from '../../base/strings.js';
import { ValueError } from '../value-error.js';
import { isTimeZone } from './zone.js';

/** The values `first`, `first + step` and so on, up to `last`. */
export interface Run {
  readonly first: number;
  readonly last: number | undefined;
  readonly step: number;
}

/** Undefined matches every value. */
export type Field = readonly Run[] | undefined;

export interface Calendar {
  readonly text: string;
  /** Monday is 0. */
  readonly weekdays: readonly number[] | undefined;
  readonly years: Field;
  readonly months: Field;
  readonly days: Field;
  /** With `~`, day 1 is the month's last. */
  readonly fromMonthEnd: boolean;
  readonly hours: Field;
  readonly minutes: Field;
  /** In microseconds, so that fractions stay exact. */
  readonly seconds: Field;
  readonly zone: string | undefined;
}

export const MICROSECONDS = 1e6;
export const LAST_YEAR = 2199;

const SHORTHANDS: readonly (readonly [RegExp, string])[] = [
  [/^minutely$/i, '*:*:00'],
  [/^hourly$/i, '*:00:00'],
  [/^daily$/i, '00:00:00'],
  [/^weekly$/i, 'Mon 00:00:00'],
  [/^monthly$/i, '*-*-01'],
  [/^quarterly$/i, '*-01,04,07,10-01'],
  [/^(semi|bi)-?annually$/i, '*-01,07-01'],
  [/^(yearly|ann?ually)$/i, '*-01-01'],
];

const WEEKDAYS = ['monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday', 'sunday'];

/** `[weekdays] [[year-]month-day] [hour:minute[:second]] [zone]`, a shorthand such as `daily`, or `@seconds`. */
export function parseCalendar(text: string): Calendar {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new ValueError(`${quote(text)} is not a calendar event such as "Mon..Fri *-*-* 08:30": ${error.message}`);
  }
}

function parse(text: string): Calendar {
  let words = text.split(/ +/);
  const last = words.length > 1 ? (words.at(-1) as string) : '';
  let zone = last.toLowerCase() === 'utc' ? 'UTC' : /^[A-Z]/.test(last) && isTimeZone(last) ? last : undefined;
  if (zone) words.pop();

  const whole = words.join(' ');
  words = SHORTHANDS.find(([pattern]) => pattern.test(whole))?.[1].split(' ') ?? words;
  const weekdays = /^[a-z]/i.test(words[0] ?? '') ? parseWeekdays(words.shift() as string) : undefined;
  if (words.length === 1 && /^@\d{1,11}$/.test(words[0] as string)) {
    words = new Date(Number(words[0]?.slice(1)) * 1000).toISOString().slice(0, 19).split('T');
    zone = 'UTC';
  }
  const date = words[0] !== undefined && !words[0].includes(':') ? (words.shift() as string) : '*-*-*';
  const time = words.shift() ?? '00:00:00';
  if (words.length > 0) throw new ValueError(`${quote(words.join(' '))} is not a time zone`);
  return { text, weekdays, ...parseDate(date), ...parseTime(time), zone };
}

function parseWeekdays(text: string): number[] {
  return withoutSuffix(text, ',')
    .split(',')
    .flatMap((range) => {
      const [first = 0, last = first, extra] = range.split(/\.\.|-/).map((name) => {
        const day = WEEKDAYS.findIndex((full) => [full, full.slice(0, 3)].includes(name.toLowerCase()));
        if (day < 0) throw new ValueError(`${quote(name)} is not a weekday`);
        return day;
      });
      if (last < first || extra !== undefined)
        throw new ValueError('a range of weekdays runs from Monday towards Sunday');
      return Array.from({ length: last - first + 1 }, (_, index) => first + index);
    });
}

function parseDate(text: string): Pick<Calendar, 'years' | 'months' | 'days' | 'fromMonthEnd'> {
  const [, years = '*', months, sign, days] = /^(?:([^-~]+)-)?([^-~]+)([-~])([^-~]+)$/.exec(text) ?? [];
  if (months === undefined || days === undefined) throw new ValueError(`${quote(text)} is not a date`);
  const fromMonthEnd = sign === '~' && days !== '*';
  const century = (year: number): number => (year < 70 ? year + 2000 : year < 100 ? year + 1900 : year);
  return {
    years: parseField(years, { name: 'year', least: 1970, most: LAST_YEAR, adjust: century }),
    months: parseField(months, { name: 'month', least: 1, most: 12 }),
    days: parseField(days, { name: 'day', least: 1, most: fromMonthEnd ? 28 : 31, backwards: fromMonthEnd }),
    fromMonthEnd,
  };
}

function parseTime(text: string): Pick<Calendar, 'hours' | 'minutes' | 'seconds'> {
  const [hours, minutes, seconds = '0', extra] = text.split(':');
  if (hours === undefined || minutes === undefined || extra !== undefined)
    throw new ValueError(`${quote(text)} is not a time`);
  return {
    hours: parseField(hours, { name: 'hour', least: 0, most: 23 }),
    minutes: parseField(minutes, { name: 'minute', least: 0, most: 59 }),
    seconds: parseField(seconds === '*' ? '0/1' : seconds, {
      name: 'second',
      least: 0,
      most: 60 * MICROSECONDS - 1,
      scale: MICROSECONDS,
    }),
  };
}

interface Bounds {
  readonly name: string;
  readonly least: number;
  readonly most: number;
  readonly scale?: number;
  readonly backwards?: boolean;
  readonly adjust?: (value: number) => number;
}

const WHOLE_RUN = /^(\d+)(?:\.\.(\d+))?(?:\/(\d+))?$/;
const FRACTIONAL_RUN = /^(\d+(?:\.\d+)?)(?:\.\.(\d+(?:\.\d+)?))?(?:\/(\d+(?:\.\d+)?))?$/;

function parseField(
  text: string,
  { name, least, most, scale = 1, backwards, adjust = (value) => value }: Bounds,
): Field {
  if (text === '*') return undefined;
  const pattern = scale === 1 ? WHOLE_RUN : FRACTIONAL_RUN;
  return text.split(',').map((part) => {
    const [, from, to, every] = pattern.exec(part) ?? [];
    const read = (digits: string | undefined): number => Math.round(Number(digits) * scale);
    const first = adjust(read(from));
    const step = every === undefined ? scale : read(every);
    const written = to === undefined ? (every === undefined ? first : undefined) : adjust(read(to));
    // A range ends at the last value that its steps reach.
    const last = written === undefined || written < first ? written : written - ((written - first) % step);
    const reach = last ?? first + (backwards ? -step : step);
    if (first >= least && first <= most && step > 0 && reach >= (last === undefined ? least : first) && reach <= most)
      return { first, last, step };
    throw new ValueError(
      `${quote(part)} is not a valid ${name}${part.startsWith('*/') ? `; write ${least}${part.slice(1)}` : ''}`,
    );
  });
}
