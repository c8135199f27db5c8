// Reads the times that `--since` and `--until` take.
import { BootwaveError } from '../../unit/diagnostic.js';
import { quote } from '../../unit/text.js';
import { parseTimeSpan } from '../../unit/time-span.js';

const DAYS: Readonly<Record<string, number>> = { yesterday: -1, today: 0, tomorrow: 1 };

/** A moment as journalctl takes one: `5 minutes ago`, `-1h`, `today`, `@1700000000`, `2030-01-06 08:30` or `08:30`. */
export function parseMoment(text: string, now = Date.now()): number {
  const time = read(text.trim(), new Date(now));
  if (Number.isFinite(time)) return Math.max(0, time);
  throw new BootwaveError(
    `${quote(text)} is not a time; expected one such as "5 minutes ago", today or "2030-01-06 08:30"`,
    2,
  );
}

function read(text: string, now: Date): number {
  if (text === 'now') return now.getTime();
  if (Object.hasOwn(DAYS, text))
    return new Date(now.getFullYear(), now.getMonth(), now.getDate() + (DAYS[text] ?? 0)).getTime();
  if (/^@\d+(\.\d+)?$/.test(text)) return Number(text.slice(1)) * 1000;
  const [, sign, signed, past] = /^([+-])(.+)$|^(.+) ago$/.exec(text) ?? [];
  try {
    if (signed ?? past) return now.getTime() + (sign === '+' ? 1 : -1) * parseTimeSpan(signed ?? past ?? '');
  } catch {
    return Number.NaN;
  }
  const [match, date, clock = '00:00', zone = ''] =
    /^(?:\w{3} )?(\d{4}-\d\d-\d\d)?[ T]?(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)? ?(UTC|Z|[+-]\d\d:?\d\d)?$/.exec(text) ?? [];
  const today = new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
  return match ? Date.parse(`${date ?? today}T${clock}${zone.replace('UTC', 'Z')}`) : Number.NaN;
}
