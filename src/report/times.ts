// Wall times in the local zone, written as systemd's tools write them.
import { formatTimeSpan, MINUTE, SECOND } from '../unit/time-span.js';

const two = (number: number): string => String(number).padStart(2, '0');

const clockOf = (date: Date): string => `${two(date.getHours())}:${two(date.getMinutes())}:${two(date.getSeconds())}`;

const dayOf = (date: Date): string => `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())}`;

const offsetOf = (date: Date): string => /GMT([+-]\d+)/.exec(date.toString())?.[1] ?? '+0000';

/** `Sun 2030-01-06 08:30:00 UTC` */
export function timestamp(time: number): string {
  const date = new Date(time);
  return `${date.toDateString().slice(0, 3)} ${dayOf(date)} ${clockOf(date)} ${offsetOf(date).replace('+0000', 'UTC')}`;
}

/** `Jan 06 08:30:00` */
export const shortTime = (time: number): string =>
  `${new Date(time).toDateString().slice(4, 10)} ${clockOf(new Date(time))}`;

/** `2030-01-06T08:30:00+0000` */
export const isoTime = (time: number): string =>
  `${dayOf(new Date(time))}T${clockOf(new Date(time))}${offsetOf(new Date(time))}`;

/** `3min ago`, `5s left` */
export function relativeTime(time: number, now: number): string {
  const span = Math.abs(now - time);
  const step = span < SECOND ? 1 : span < 5 * MINUTE ? SECOND : MINUTE;
  return `${formatTimeSpan(Math.floor(span / step) * step)} ${time <= now ? 'ago' : 'left'}`;
}
