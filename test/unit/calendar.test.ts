import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nextElapse } from '../../src/unit/calendar/next.js';
import { parseCalendar } from '../../src/unit/calendar/parse.js';
import { needs } from '../support/needs.js';
import { patience, runs } from '../support/seeds.js';

function elapses(text, from, count) {
  const calendar = parseCalendar(text);
  const times = [];
  for (
    let time = nextElapse(calendar, from);
    time !== undefined && times.length < count;
    time = nextElapse(calendar, time)
  )
    times.push(time);
  return times.map((time) => new Date(time).toISOString().slice(0, 19).replace('T', ' '));
}

test.each([
  ['Mon..Fri 08:30 UTC', '2030-01-04T09:00Z', ['2030-01-07 08:30:00', '2030-01-08 08:30:00']],
  ['*-02~01 UTC', '2031-03-01T00:00Z', ['2032-02-29 00:00:00', '2033-02-28 00:00:00']],
  ['Mon *-05~07/1 UTC', '2030-01-01T00:00Z', ['2030-05-27 00:00:00', '2031-05-26 00:00:00']],
  ['*-*-* 02:30 Europe/Berlin', '2030-03-30T12:00Z', ['2030-04-01 00:30:00', '2030-04-02 00:30:00']],
  ['*-*-* 02:30 Europe/Berlin', '2030-10-26T12:00Z', ['2030-10-27 00:30:00', '2030-10-28 01:30:00']],
  ['*-*-1/4 UTC', '2031-12-31T12:00Z', ['2032-01-01 00:00:00', '2032-01-05 00:00:00']],
  ['2030-02-30 UTC', '2030-01-01T00:00Z', []],
])('%s from %s', (text, from, expected) => expect(elapses(text, Date.parse(from), 2)).toEqual(expected));

test('a step without a start says how to write it', () => expect(() => parseCalendar('*:*/5')).toThrow('write 0/5'));

function bySystemd(text, from) {
  const { status, stdout, stderr } = spawnSync(
    'systemd-analyze',
    ['calendar', '--iterations=4', `--base-time=@${from / 1000}`, '--', text],
    { encoding: 'utf8', env: { ...process.env, TZ: 'UTC' } },
  );
  // systemd 252 gives up on some valid events, when its search goes round in circles at a change of the clocks.
  if (stderr.includes('deadlock avoided')) return undefined;
  return status === 0 ? (stdout.match(/(?<=(elapse|#\d): \w{3} )[\d-]+ [\d:]+/g) ?? []) : 'invalid';
}

function byUs(text, from) {
  try {
    return elapses(text, from, 4);
  } catch {
    return 'invalid';
  }
}

const withSystemd = needs('systemd-analyze');

withSystemd('shorthands and odd spellings agree with systemd-analyze', () => {
  const texts =
    `minutely|hourly|daily|weekly|monthly|quarterly|semiannually|yearly|annually|Sat,Thu,Mon..Wed,Sat..Sun|Mon,Sun 12-*-* 2,1:23|Wed *-1
    |Wed..Wed,Wed *-1|Wed, 17:48|10-15|monday *-12-* 17:00|12,14,13,12:20,10,30|12..14:10,20,30|03-05 08:05:40|05:40:23.42/3.17|2033-02..04-05|*:2/3|*:*
    |31-03-05|Sun..Mon|Mon-Fri 9:00|25:00|*-13-01|*-*-0|*:0/0|*:30/40|5..2:00|*-*~29|Funday|1:2:3:4|*-*-* 5|*-*~*|*-*-1..20/7|*-*~1..7/2`.split(
      /\s*\|/,
    );
  const from = Date.parse('2030-01-30T10:11:12Z');
  for (const text of [...texts.map((each) => `${each} UTC`), '@1900000000', 'daily Asia/Kolkata', 'daily Mars/Olympus'])
    expect(byUs(text, from), text).toEqual(bySystemd(text, from));
});

withSystemd(
  'generated events agree with systemd-analyze, across zones and changes of the clocks',
  { timeout: patience },
  () => {
    const field = (least, most) => {
      const value = fc.integer({ min: least, max: most });
      // Steps get an end, as systemd 252 can skip a match where an open one carries over into the next day or year.
      const part = fc.oneof(
        value.map(String),
        fc.tuple(value, value).map((ends) => ends.sort((a, b) => a - b).join('..')),
        fc
          .tuple(fc.integer({ min: least, max: least + 3 }), fc.integer({ min: 1, max: 7 }))
          .map(([first, step]) => `${first}..${most}/${step}`),
      );
      return fc.oneof(
        fc.constant('*'),
        fc.array(part, { minLength: 1, maxLength: 2 }).map((parts) => parts.join(',')),
      );
    };
    const event = fc
      .tuple(
        fc.constantFrom('', '', 'Mon ', 'Tue..Thu ', 'Sat,Sun '),
        field(1, 12),
        field(1, 31),
        field(0, 23),
        field(0, 59),
        fc.constantFrom('UTC', 'Europe/Berlin', 'America/New_York', 'Asia/Kolkata', 'Australia/Sydney'),
      )
      .map(
        ([weekdays, months, days, hours, minutes, zone]) =>
          `${weekdays}*-${months}-${days} ${hours}:${minutes} ${zone}`,
      );
    const moment = fc
      .constantFrom(
        '2030-03-30T22:00Z',
        '2030-03-10T04:00Z',
        '2030-10-26T20:00Z',
        '2031-12-31T23:59Z',
        '2032-02-28T12:00Z',
      )
      .map(Date.parse);
    fc.assert(
      fc.property(event, moment, (text, from) => {
        const expected = bySystemd(text, from);
        fc.pre(expected !== undefined);
        expect(byUs(text, from)).toEqual(expected);
      }),
      runs(200),
    );
  },
);
