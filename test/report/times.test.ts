// Times are printed and read in the zone that a file describes, whatever Node takes the local zone to be.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parseMoment } from '../../src/cli/shared/since.js';
import { isoTime, shortTime, timestamp } from '../../src/report/times.js';
import { useLocalZone } from '../../src/unit/calendar/zone.js';
import { parseZoneFile } from '../../src/unit/calendar/zone-file.js';
import { needs } from '../support/needs.js';

function inZone(name) {
  const zone = parseZoneFile(readFileSync(`/usr/share/zoneinfo/${name}`));
  useLocalZone(() => zone);
  onTestFinished(() => useLocalZone(() => undefined));
}

needs('zdump').each([
  ['Asia/Tokyo', '2030-01-05T23:30:00Z', 'Sun 2030-01-06 08:30:00 JST', '+0900'],
  ['America/St_Johns', '2030-01-06T12:00:00Z', 'Sun 2030-01-06 08:30:00 NST', '-0330'],
  ['Asia/Dubai', '2030-01-06T04:30:00Z', 'Sun 2030-01-06 08:30:00 +04', '+0400'],
  ['Europe/London', '2030-01-06T08:30:00Z', 'Sun 2030-01-06 08:30:00 GMT', '+0000'],
])('a time in %s is printed with the name of its period, and reads back', (zone, instant, printed, offset) => {
  inZone(zone);
  const time = Date.parse(instant);
  expect([timestamp(time), shortTime(time), isoTime(time)]).toEqual([
    printed,
    'Jan 06 08:30:00',
    `2030-01-06T08:30:00${offset}`,
  ]);
  for (const text of [printed, isoTime(time), '2030-01-06 08:30', '08:30'])
    expect(parseMoment(text, time + 3_600_000), text).toBe(time);
  expect(parseMoment('today', time)).toBe(time - 8.5 * 3_600_000);
});

needs('zdump')('the name of a period chooses within a repeated hour, and one from another zone is refused', () => {
  inZone('Europe/Berlin');
  expect(parseMoment('2030-10-27 02:30 CEST')).toBe(Date.parse('2030-10-27T00:30:00Z'));
  expect(parseMoment('2030-10-27 02:30 CET')).toBe(Date.parse('2030-10-27T01:30:00Z'));
  expect(parseMoment('2030-03-31 02:30')).toBe(Date.parse('2030-03-31T01:30:00Z'));
  for (const text of ['2030-10-27 02:30 JST', 'noon']) expect(() => parseMoment(text), text).toThrow(/is not a time/);
});

/** The instants are those that `systemd-analyze timestamp` of 257 gives in that zone. */
needs('zdump').each([
  ['friday 2012-11-23 11:12:13', '2012-11-23T10:12:13'],
  ['Fri 11:12', '2012-11-23T10:12:00'],
  ['2012-11-23T11:12+02:00', '2012-11-23T09:12:00'],
  ['2012-11-23 11:12:13 -0530', '2012-11-23T16:42:13'],
  ['2012-11-23T11:12:13Z', '2012-11-23T11:12:13'],
  ['2012-11-23 11:12:13 CEST', '2012-11-23T09:12:13'],
  ['2012-07-23 11:12:13 CET', '2012-07-23T10:12:13'],
  ['2012-11-23 11:12:13 EST', '2012-11-23T16:12:13'],
  ['2012-11-23 Asia/Tokyo', '2012-11-22T15:00:00'],
  ['12-11-23', '2012-11-22T23:00:00'],
  ['70-11-23', '1970-11-22T23:00:00'],
  ['68-1-2 3:4:5', '2068-01-02T02:04:05'],
  ['2012-02-30', '2012-02-29T23:00:00'],
  ['2012-11-23 23:59:60', '2012-11-23T23:00:00'],
  ['Nov 3 11:12:13.5', '2012-11-03T10:12:13.500'],
  ['1:2', '2012-11-23T00:02:00'],
  ['yesterday UTC', '2012-11-22T00:00:00'],
  ['tomorrow Pacific/Auckland', '2012-11-24T11:00:00'],
  ['5min left', '2012-11-23T17:20:22'],
  ['1 hour 2 minutes ago', '2012-11-23T16:13:22'],
  ['- 5s', '2012-11-23T17:15:17'],
  ['@5min', '1970-01-01T00:05:00'],
])('in Berlin, %j is %s', (text, instant) => {
  inZone('Europe/Berlin');
  expect(parseMoment(text, Date.parse('2012-11-23T17:15:22Z'))).toBe(Date.parse(`${instant}Z`));
});

test.each([
  ...['', 'UTC', 'Fri', 'Sat 2012-11-23', '2012-11-23 11', '2012-02-32', '2012-13-01', '2012-11-23 24:00', 'Nov 23'],
  ...['2012-11-23 11:12 +25:00', '2012-11-23 11:12.5', '1395716396', '@-1', '-infinity', 'an hour ago', 'now UTC'],
])('%j is not a time', (text) => {
  expect(() => parseMoment(text)).toThrow(/is not a time/);
});
