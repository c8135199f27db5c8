// Times are printed and read in the zone that a file describes, whatever Node takes the local zone to be.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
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
