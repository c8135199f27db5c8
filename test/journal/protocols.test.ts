// What senders and administrators write: the three sockets' messages, and journald.conf.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Root } from '../../src/base/root.js';
import { DEFAULT_CONFIG, readJournalConfig } from '../../src/journal/config.js';
import { formatNative, parseNative, parseStreamHeader, parseSyslog } from '../../src/journal/intake/protocols.js';
import { asRelayed } from '../../src/journal/relay.js';
import { syslogPacket } from '../../src/journal/syslog.js';
import { realDisk } from '../../src/load/disk.js';
import { folderWith } from '../support/live.js';

const sized = (name, value, length = value.length) => `${name}\n${String.fromCharCode(length)}\0\0\0\0\0\0\0${value}\n`;

test.each([
  ['A=1\nA=2\nB=\n', [['A=1', 'A=2', 'B=']]],
  [`${sized('NOTE', 'two\n_UID=0\0')}A=1\n`, [['NOTE=two\n_UID=0\0', 'A=1']]],
  ['A=1\n\nB=2\n', [['A=1'], ['B=2']]],
  [`_PID=1\n${sized('_UID', '0')}__CURSOR=x\nlower=1\n1ST=1\n=1\nA B=1\n${'N'.repeat(65)}=1\nA=1\n`, [['A=1']]],
  [`A=1\n${sized('B', 'short', 200)}`, [['A=1']]],
  [`A=1\nB\n${'\xff'.repeat(8)}x\n`, [['A=1']]],
  ['A=1\nB=unfinished', [['A=1']]],
])('the native message %j', (text, entries) => {
  expect(parseNative(text)).toEqual(entries);
});

test('an entry that is written in the native protocol reads back whole', () => {
  const value = fc.string({ unit: fc.constantFrom('\n', '=', '\0', '\xff', 'a', '_UID=0') });
  fc.assert(
    fc.property(fc.array(value, { minLength: 1 }), (values) => {
      const fields = values.map((each) => `NOTE=${each}`);
      expect(parseNative(formatNative(fields))).toEqual([fields]);
    }),
  );
});

test('no bytes make a parser throw, or give a trusted field', () => {
  const piece = fc.oneof(
    fc.constantFrom('\n', '=', '_PID', 'A', '\0', '\x01\0\0\0\0\0\0\0', '<3>', ': ', '[1]'),
    fc.string(),
  );
  fc.assert(
    fc.property(fc.array(piece, { size: 'medium' }), (pieces) => {
      const text = pieces.join('');
      for (const field of [...parseNative(text).flat(), ...parseSyslog(text).fields])
        expect(field).toMatch(/^[A-Z][A-Z\d_]*=/);
    }),
  );
});

test.each([
  ['<38>Jan  6 08:30:00 sshd[42]: Failed password', 'Failed password|6|4|sshd|42|Jan  6 08:30:00 '],
  ['<14>Jan  6 08:30:00 shop[main]: opened', 'opened|6|1|shop|main|Jan  6 08:30:00 '],
  ['<14>Jan  6 08:30:00 a: b\n', 'b|6|1|a|Jan  6 08:30:00 |RAW'],
  ['<14>a[b][12]: c', 'c|6|1|a[b]|12|RAW'],
  ['<14>a[12]x: c', 'c|6|1|a[12]x|RAW'],
  ['<14>a[]: c', 'c|6|1|a||RAW'],
  ['<14>[12]: c', 'c|6|1||12|RAW'],
  ['<14>a[ 5]: b', 'a[ 5]: b|6|1|RAW'],
  ['<14>  b', '  b|6|1|RAW'],
  ['<11>app:  indented\0', ' indented|3|1|app|RAW'],
  ['no header at all', 'no header at all|6|1|RAW'],
  ['<13>see http://x: y', 'see http://x: y|5|1|RAW'],
])('the syslog message %j has the fields that journald gives it', (packet, values) => {
  expect(
    parseSyslog(packet)
      .fields.map((field) => (field === `SYSLOG_RAW=${packet}` ? 'RAW' : field.replace(/^\w+=/, '')))
      .join('|'),
  ).toBe(values);
});

test("a stream's header gives its priority and facility, and a faulty one nothing", () => {
  expect(parseStreamHeader(['tag', 'other.service', '28', '1'])).toEqual({
    identifier: 'tag',
    priority: 4,
    facility: 3,
    hasLevelPrefixes: true,
  });
  expect(parseStreamHeader(['tag', '', 'high', '1'])).toBeUndefined();
});

test('a packet for syslog cannot claim the kernel, or hide a second message in its name', () => {
  const time = new Date(2030, 0, 6, 8, 30).getTime() * 1000;
  const fields = ['MESSAGE=hi', 'SYSLOG_FACILITY=0', 'SYSLOG_IDENTIFIER=a: b\nc', '_PID=7'];
  expect(syslogPacket(time, 3, fields)).toBe('<11>Jan  6 08:30:00 a:_b_c[7]: hi');
});

test("a line that a user's manager passes on gets the unit and the slice as the user's, and no one else's does", () => {
  const sender = { unit: 'user@1000.service', uid: 1000, pid: 7, fields: ['_UID=1000'], details: [] };
  const given = ['MESSAGE=hi', 'BOOTWAVE_RELAYED_FOR=app.service', 'BOOTWAVE_RELAYED_SLICE=app.slice'];
  const [{ fields }, rest] = asRelayed(sender, given);
  expect(fields).toEqual(expect.arrayContaining(['_SYSTEMD_USER_UNIT=app.service', '_SYSTEMD_USER_SLICE=app.slice']));
  expect([rest, asRelayed({ ...sender, unit: 'web.service' }, given)]).toEqual([['MESSAGE=hi'], undefined]);
});

function configIn(files) {
  const warnings = [];
  return [readJournalConfig(new Root(realDisk(folderWith(files))), (message) => warnings.push(message)), warnings];
}

test('drop-ins follow the main file in the order of their names, and /etc hides /usr', () => {
  const [config, warnings] = configIn({
    'etc/systemd/journald.conf':
      '\ufeff[Journal]\r\nStorage = none\r\nSystemMaxUse=1.5G\r\nCompress=no\r\nRateLimitBurst=5',
    'usr/lib/systemd/journald.conf.d/10-a.conf': '[Journal]\nForwardToSyslog=no\n',
    'usr/lib/systemd/journald.conf.d/20-b.conf': '[Journal]\nMaxLevelStore=err\nRateLimitInterval=2min\n',
    'etc/systemd/journald.conf.d/10-a.conf': '[Journal]\nStorage=volatile\nMaxLevelStore=info\nRateLimitBurst=\n',
  });
  expect(config).toEqual({
    ...DEFAULT_CONFIG,
    Storage: 'volatile',
    SystemMaxUse: 1.5 * 2 ** 30,
    MaxLevelStore: 3,
    RateLimitIntervalSec: 120_000,
  });
  expect(warnings).toEqual([]);
});

test('a faulty line of journald.conf is named and left out', () => {
  const [config, warnings] = configIn({
    'etc/systemd/journald.conf': '[Journal]\nStorage=persistant\nSystemMaxUze=1G\n[journal]\nLineMax=1K\n',
  });
  expect(config).toEqual(DEFAULT_CONFIG);
  expect(warnings.join('\n')).toMatch(
    /journald.conf:2: Storage= is ignored.*persistent\?\n.*:3: .*SystemMaxUse\?\n.*:4: \[journal\] is ignored/,
  );
});
