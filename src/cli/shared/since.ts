// Reads the times that `--since` and `--until` take.

import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { fromCivil, localPeriod, toCivil } from '../../unit/calendar/zone.js';
import { DAY, parseTimeSpan } from '../../unit/time-span.js';

const DAYS: Readonly<Record<string, number>> = { yesterday: -1, today: 0, tomorrow: 1 };

/** A moment as journalctl takes one: `5 minutes ago`, `-1h`, `today`, `@1700000000`, `2030-01-06 08:30` or `08:30`. */
export function parseMoment(text: string, now = Date.now()): number {
  const time = read(text.trim(), now);
  if (Number.isFinite(time)) return Math.max(0, time);
  throw new BootwaveError(
    `${quote(text)} is not a time; expected one such as "5 minutes ago", today or "2030-01-06 08:30"`,
    2,
  );
}

function read(text: string, now: number): number {
  if (text === 'now') return now;
  const today = Math.floor(toCivil(now, undefined) / DAY) * DAY;
  if (Object.hasOwn(DAYS, text)) return inLocalZone(today + (DAYS[text] ?? 0) * DAY, '');
  if (/^@\d+(\.\d+)?$/.test(text)) return Number(text.slice(1)) * 1000;
  const [, sign, signed, past] = /^([+-])(.+)$|^(.+) ago$/.exec(text) ?? [];
  try {
    if (signed ?? past) return now + (sign === '+' ? 1 : -1) * parseTimeSpan(signed ?? past ?? '');
  } catch {
    return Number.NaN;
  }
  const [match, date, clock = '00:00', zone = ''] =
    /^(?:\w{3} )?(\d{4}-\d\d-\d\d)?[ T]?(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)? ?([A-Za-z]+|[+-]\d\d(?::?\d\d)?)?$/.exec(
      text,
    ) ?? [];
  if (match === undefined) return Number.NaN;
  const written = `${date ?? new Date(today).toISOString().slice(0, 10)}T${clock}`;
  if (/^[+-]/.test(zone)) return Date.parse(`${written}${zone.padEnd(5, '0')}`);
  const civil = Date.parse(`${written}Z`);
  return zone === 'UTC' || zone === 'Z' || Number.isNaN(civil) ? civil : inLocalZone(civil, zone);
}

/**
 * A period's name, such as `CEST`, chooses between the two instants of an hour that the clocks repeat. A time that they
 * skip is read as if they had not yet been put forward.
 */
function inLocalZone(civil: number, name: string): number {
  const instants = fromCivil(civil, undefined);
  if (name) return instants.find((time) => localPeriod(time).name === name) ?? Number.NaN;
  return instants[0] ?? civil - localPeriod(civil - DAY).offset;
}
