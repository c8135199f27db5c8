// Reads a zone file such as /etc/localtime, in the TZif format of RFC 8536.
import { DAY, HOUR, SECOND } from '../time-span.js';

/** How far a zone is ahead of UTC for a stretch of time, and what that is called, such as `CEST`. */
export interface Period {
  readonly offset: number;
  readonly name: string;
}

/** Gives the period that an instant lies in. */
export type Zone = (time: number) => Period;

const HEADER_BYTES = 44;
const MOST_NAME_BYTES = 16;

/** Undefined where the bytes are not such a file. */
export function parseZoneFile(bytes: Buffer): Zone | undefined {
  if (bytes.toString('latin1', 0, 4) !== 'TZif') return undefined;
  try {
    const old = readBlock(bytes, 0, 4);
    // From version 2 on, the same data follows with longer times, and then a rule for the time after the last change.
    const { changes, first, end } = bytes[4] === 0 ? old : readBlock(bytes, old.end, 8);
    const later = parseRule(bytes.toString('latin1', end).trim());
    return (time) => {
      const index = changes.findLastIndex(({ at }) => at <= time);
      return later && index === changes.length - 1 ? later(time) : (changes[index]?.period ?? first);
    };
  } catch {
    // The file ends too early.
    return undefined;
  }
}

function readBlock(bytes: Buffer, start: number, timeBytes: 4 | 8) {
  const count = (index: number): number => bytes.readUInt32BE(start + 20 + 4 * index);
  const [leapCount, changeCount, typeCount] = [count(2), count(3), count(4)];
  const times = start + HEADER_BYTES;
  const indexes = times + changeCount * timeBytes;
  const types = indexes + changeCount;
  const names = types + 6 * typeCount;
  const periodOf = (type: number): Period => {
    const name = names + bytes.readUInt8(types + 6 * type + 5);
    return {
      offset: bytes.readInt32BE(types + 6 * type) * SECOND,
      name: /^[\w+-]*/.exec(bytes.toString('latin1', name, name + MOST_NAME_BYTES))?.[0] ?? '',
    };
  };
  const first = periodOf(0);
  const changes = Array.from({ length: changeCount }, (_, index) => ({
    at:
      Number(timeBytes === 4 ? bytes.readInt32BE(times + 4 * index) : bytes.readBigInt64BE(times + 8 * index)) * SECOND,
    period: periodOf(bytes.readUInt8(indexes + index)),
  }));
  return { changes, first, end: names + count(5) + leapCount * (timeBytes + 4) + count(1) + count(0) };
}

const NAME = '(<[\\w+-]+>|[A-Za-z]+)';
const TIME = '([+-]?[\\d:]+)';
const CHANGE = `,([JM\\d.]+)(?:/${TIME})?`;
const RULE = new RegExp(`^${NAME}${TIME}(?:${NAME}${TIME}?${CHANGE}${CHANGE})?$`);

/** A rule such as `CET-1CEST,M3.5.0,M10.5.0/3`, which counts its offsets westwards. */
function parseRule(text: string): Zone | undefined {
  const [, standardName = '', standard, summerName = '', summer, startDay, startTime = '2', endDay, endTime = '2'] =
    RULE.exec(text) ?? [];
  if (standard === undefined) return undefined;
  const usual = { offset: 0 - spanOf(standard), name: standardName.replace(/[<>]/g, '') };
  if (!startDay || !endDay) return () => usual;
  const saving = {
    offset: summer === undefined ? usual.offset + HOUR : 0 - spanOf(summer),
    name: summerName.replace(/[<>]/g, ''),
  };
  return (time) => {
    const year = new Date(time + usual.offset).getUTCFullYear();
    const start = dayIn(year, startDay) + spanOf(startTime) - usual.offset;
    const end = dayIn(year, endDay) + spanOf(endTime) - saving.offset;
    // South of the equator, summer spans the new year.
    return (start < end ? time >= start && time < end : time >= start || time < end) ? saving : usual;
  };
}

function spanOf(text: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = text.split(':').map((part) => Math.abs(Number(part)));
  return (text.startsWith('-') ? -1 : 1) * ((hours * 60 + minutes) * 60 + seconds) * SECOND;
}

/** `M3.5.0` is the last Sunday in March. `J60` is 1 March in every year, and a bare number counts days from 0. */
function dayIn(year: number, text: string): number {
  const [first = 0, week = 1, weekday = 0] = text.replace(/^[JM]/, '').split('.').map(Number);
  if (text.startsWith('J')) return first < 60 ? Date.UTC(year, 0, first) : Date.UTC(year, 2, first - 59);
  if (!text.startsWith('M')) return Date.UTC(year, 0, first + 1);
  const month = Date.UTC(year, first - 1);
  const day = month + (((weekday - new Date(month).getUTCDay() + 7) % 7) + 7 * (week - 1)) * DAY;
  return day < Date.UTC(year, first) ? day : day - 7 * DAY;
}
