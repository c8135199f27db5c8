// Wall times in the local zone, written as systemd's tools write them.
import { localPeriod } from '../unit/calendar/zone.js';
import { formatTimeSpan, MINUTE, SECOND } from '../unit/time-span.js';

const two = (number: number): string => String(number).padStart(2, '0');

function partsOf(time: number): Record<'weekday' | 'date' | 'month' | 'day' | 'clock' | 'offset' | 'zone', string> {
  const { offset, name } = localPeriod(time);
  const civil = new Date(time + offset);
  // `Sun, 06 Jan 2030 08:30:00 GMT`
  const [weekday = '', day = '', month = '', year = '', clock = ''] = civil.toUTCString().split(/,? /);
  const minutes = Math.floor(Math.abs(offset) / MINUTE);
  const digits = `${offset < 0 ? '-' : '+'}${two(Math.floor(minutes / 60))}${two(minutes % 60)}`;
  const date = `${year}-${two(civil.getUTCMonth() + 1)}-${day}`;
  return { weekday, date, month, day, clock, offset: digits, zone: name || (offset === 0 ? 'UTC' : digits) };
}

/** `Sun 2030-01-06 08:30:00 UTC` */
export function timestamp(time: number): string {
  const { weekday, date, clock, zone } = partsOf(time);
  return `${weekday} ${date} ${clock} ${zone}`;
}

/** `Jan 06 08:30:00` */
export function shortTime(time: number): string {
  const { month, day, clock } = partsOf(time);
  return `${month} ${day} ${clock}`;
}

/** `2030-01-06T08:30:00+0000` */
export function isoTime(time: number): string {
  const { date, clock, offset } = partsOf(time);
  return `${date}T${clock}${offset}`;
}

/** `3min ago`, `5s left` */
export function relativeTime(time: number, now: number): string {
  const span = Math.abs(now - time);
  const step = span < SECOND ? 1 : span < 5 * MINUTE ? SECOND : MINUTE;
  return `${formatTimeSpan(Math.floor(span / step) * step)} ${time <= now ? 'ago' : 'left'}`;
}
