// Zone files, held against the C library's reading of them.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseZoneFile } from '../../src/unit/calendar/zone-file.js';
import { needs } from '../support/needs.js';

const ZONES = ['Etc/UTC', 'Asia/Kolkata', 'Europe/Dublin', 'America/Nuuk', 'America/St_Johns', 'Australia/Lord_Howe'];
/** Every half hour around the changes of 2060, which only a file's rule covers, and a sample of the years before. */
const TIMES = [
  ...Array.from({ length: 365 * 48 }, (_, step) => Date.UTC(2060, 0) / 1000 + step * 1800),
  ...Array.from({ length: 500 }, (_, step) => Date.UTC(1975, 0) / 1000 + step * 4_000_000),
];

needs('zdump').each(ZONES)('%s has the offsets and names that `date` gives', (zone) => {
  const path = `/usr/share/zoneinfo/${zone}`;
  const input = TIMES.map((time) => `@${time}\n`).join('');
  const printed = execFileSync('date', ['-f', '-', '+%z %Z'], {
    input,
    env: { ...process.env, TZ: `:${path}` },
    encoding: 'utf8',
  });
  const minutes = (text) => Math.trunc(text / 100) * 60 + (text % 100) + 0;
  const periodAt = parseZoneFile(readFileSync(path));
  const lines = printed
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
  expect(TIMES.filter((time, index) => periodAt(time * 1000).offset / 60_000 !== minutes(lines[index][0]))).toEqual([]);
  expect(TIMES.filter((time, index) => periodAt(time * 1000).name !== lines[index][1])).toEqual([]);
});

test('what is not a whole zone file gives no zone', () => {
  for (const text of ['', 'Europe/Berlin\n', 'TZif2', `TZif2${'\xff'.repeat(60)}`])
    expect(parseZoneFile(Buffer.from(text, 'latin1'))).toBeUndefined();
});
