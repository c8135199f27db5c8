// Wall times in the local zone, written as systemd's tools write them.

import { localPeriod } from '../unit/calendar/zone.js';
import type { Period } from '../unit/calendar/zone-file.js';
import { formatTimeSpan, MINUTE, SECOND } from '../unit/time-span.js';

const two = (number: number): string => String(number).padStart(2, '0');

const UTC: Period = { offset: 0, name: 'UTC' };

function partsOf(
  time: number,
  { offset, name } = localPeriod(time),
): Record<'weekday' | 'date' | 'month' | 'day' | 'clock' | 'offset' | 'zone', string> {
  const civil = new Date(time + offset);
  // `Sun, 06 Jan 2030 08:30:00 GMT`
  const [weekday = '', day = '', month = '', year = '', clock = ''] = civil.toUTCString().split(/,? /);
  const minutes = Math.floor(Math.abs(offset) / MINUTE);
  const digits = `${offset < 0 ? '-' : '+'}${two(Math.floor(minutes / 60))}${two(minutes % 60)}`;
  const date = `${year}-${two(civil.getUTCMonth() + 1)}-${day}`;
  return { weekday, date, month, day, clock, offset: digits, zone: name || (offset === 0 ? 'UTC' : digits) };
}

export const TIMESTAMP_STYLES = ['pretty', 'us', 'utc', 'us+utc', 'unix'] as const;

/** As `systemctl --timestamp` names them. */
export type TimestampStyle = (typeof TIMESTAMP_STYLES)[number];

/** `Sun 2030-01-06 08:30:00 UTC` */
export function timestamp(time: number, style: TimestampStyle = 'pretty'): string {
  if (style === 'unix') return `@${Math.floor(time / SECOND)}`;
  const { weekday, date, clock, zone } = partsOf(time, style.endsWith('utc') ? UTC : localPeriod(time));
  const fraction = style.startsWith('us') ? `.${String(Math.round(time * 1000) % 1e6).padStart(6, '0')}` : '';
  return `${weekday} ${date} ${clock}${fraction} ${zone}`;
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
