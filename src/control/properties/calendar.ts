// A calendar expression in systemd's normal form, such as `Mon..Fri *-*-* 08:00:00`.
import { type Calendar, type Field, MICROSECONDS } from '../../unit/calendar/parse.js';

const WEEKDAYS = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'];

/** Three or more days in a row are written as a range. */
function formatWeekdays(days: readonly number[]): string {
  const rows = WEEKDAYS.map((name, day) => (days.includes(day) ? `${name},` : ' ')).join('');
  return (rows.match(/\S+/g) ?? [])
    .map((row) => row.slice(0, -1).split(','))
    .map((names) => (names.length > 2 ? `${names[0]}..${names.at(-1)}` : names.join(',')))
    .join(',');
}

function formatField(field: Field, scale = 1): string {
  const number = (value: number, digits: number): string =>
    String(Math.floor(value / scale)).padStart(digits, '0') +
    (value % scale ? `.${String(value % scale).padStart(6, '0')}` : '');
  const runs = field?.map(({ first, last, step }) => {
    const isRange = last !== undefined && last !== first;
    const repeats = last === undefined ? step > 0 : isRange && step !== scale;
    return `${number(first, 2)}${isRange ? `..${number(last, 2)}` : ''}${repeats ? `/${number(step, 1)}` : ''}`;
  });
  return runs?.join(',') ?? '*';
}

export function formatCalendar(calendar: Calendar): string {
  const { weekdays, years, months, days, fromMonthEnd, hours, minutes, seconds, zone } = calendar;
  return [
    weekdays && weekdays.length < WEEKDAYS.length && formatWeekdays(weekdays),
    `${formatField(years)}-${formatField(months)}${fromMonthEnd ? '~' : '-'}${formatField(days)}`,
    `${formatField(hours)}:${formatField(minutes)}:${formatField(seconds, MICROSECONDS).replace(/^00\/1$/, '*')}`,
    zone,
  ]
    .filter(Boolean)
    .join(' ');
}
