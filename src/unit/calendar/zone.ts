import { DAY, SECOND } from '../time-span.js';
import type { Period, Zone } from './zone-file.js';

// A "civil" time is what a zone's clocks read, held as the instant at which UTC's clocks read the same.

const formats = new Map<string, Intl.DateTimeFormat>();

let localZone: () => Zone | undefined = () => undefined;

/** Takes the local zone from `source` from now on. Where that gives none, Node's own holds. */
export function useLocalZone(source: () => Zone | undefined): void {
  localZone = source;
}

/** The local zone at an instant. Node does not tell a period's name, so without a zone file the name is empty. */
export const localPeriod = (time: number): Period =>
  localZone()?.(time) ?? { offset: 0 - new Date(time).getTimezoneOffset() * 60 * SECOND, name: '' };

function formatFor(zone: string): Intl.DateTimeFormat {
  const format = formats.get(zone) ?? new Intl.DateTimeFormat('en-US', { timeZone: zone, timeZoneName: 'longOffset' });
  formats.set(zone, format);
  return format;
}

export function isTimeZone(name: string): boolean {
  try {
    formatFor(name);
    return true;
  } catch {
    return false;
  }
}

/** How far a zone is ahead of UTC at an instant. With no zone, the local one. */
function offsetAt(time: number, zone: string | undefined): number {
  if (zone === 'UTC') return 0;
  if (zone === undefined) return localPeriod(time).offset;
  const [, sign = '+', hours = 0, minutes = 0, seconds = 0] =
    /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(formatFor(zone).format(time)) ?? [];
  return (sign === '-' ? -1 : 1) * ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * SECOND;
}

export const toCivil = (time: number, zone: string | undefined): number => time + offsetAt(time, zone);

/** The instants at which a zone's clocks read `civil`, in order: none where they skip it, two where they repeat it. */
export function fromCivil(civil: number, zone: string | undefined): number[] {
  const offsets = new Set([offsetAt(civil - DAY, zone), offsetAt(civil + DAY, zone)]);
  return [...offsets]
    .filter((offset) => offsetAt(civil - offset, zone) === offset)
    .map((offset) => civil - offset)
    .sort((a, b) => a - b);
}
