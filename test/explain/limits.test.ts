import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, project, run } from '../support/live.js';

const UNITS = 'etc/systemd/system';
const lines = (text) => `${text.replaceAll(' | ', '\n')}\n`;

/** The service's own lines begin at line 4, and the slices' at line 2. */
const imageWith = (own, inner = '', outer = '', more = {}) =>
  folderWith({
    'bin/true': '#!/bin/sh\n',
    [`${UNITS}/web.service`]: lines(`[Service] | ExecStart=/bin/true | Slice=shop-front.slice | ${own}`),
    [`${UNITS}/shop-front.slice`]: lines(`[Slice] | ${inner}`),
    [`${UNITS}/shop.slice`]: lines(`[Slice] | ${outer}`),
    ...more,
  });

const warnings = (root, ...flags) =>
  run(['verify', 'web', '--root', root, '--json', ...flags])
    .json()
    .diagnostics.map(({ code, line, message }) => `${code} ${line} ${message}`);

test.each([
  [
    'MemoryMax=1G',
    'MemoryMax=500M',
    'MemoryMax=200M',
    /4 MemoryMax=1G .* shop.slice has MemoryMax=200M; .*shop.slice:2$/,
  ],
  ['MemoryMax=1G | MemoryHigh=2G', '', '', /5 MemoryHigh=2G .* web.service has MemoryMax=1G/],
  ['TasksMax=50%', 'TasksMax=10%', '', /shop-front.slice has TasksMax=10%/],
  ['CPUQuota=200%', '', 'CPUQuota=50%', /shop.slice has CPUQuota=50%/],
  ['MemoryLow=1M', 'MemoryLow=5M', '', /shop.slice has no such protection/],
  ['MemoryMin=1M', 'MemoryLow=5M', 'MemoryLow=5M', /shop-front.slice has no such protection/],
  ['CPUShares=10 | CPUWeight=10', '', '', /4 CPUShares=10 .* CPUWeight= switches/],
  ['CPUWeight=10', '', 'DisableControllers=cpu', /shop.slice has DisableControllers=cpu/],
  ['IPAddressAllow=localhost', '', '', /only qualifies IPAddressDeny=/],
  ['CPUQuotaPeriodSec=10ms', '', '', /only qualifies CPUQuota=/],
  ['DefaultMemoryLow=1M', '', '', /only a slice/],
])('verify warns of %s below [%s] and [%s]', (own, inner, outer, message) => {
  const found = warnings(imageWith(own, inner, outer));
  expect(found).toEqual([expect.stringMatching(message)]);
  expect(found[0]).toMatch(/^idle-limit/);
});

test.each([
  ['MemoryMax=100M | TasksMax=infinity', 'TasksMax=9', 'MemoryMax=100M'],
  ['MemoryMax=90%', '', 'MemoryMax=1K'],
  ['MemoryLow=1M', '', 'MemoryLow=9M | DefaultMemoryLow=5M'],
  ['MemoryLow=1M', 'MemoryMax=1G', ''],
  ['IPAddressAllow=localhost', '', 'IPAddressDeny=any'],
  ['MemoryMax=1G | MemoryMax=', '', 'MemoryMax=1M'],
])('verify accepts %s below [%s] and [%s]', (...settings) => expect(warnings(imageWith(...settings))).toEqual([]));

test('a setting of cgroup v1 draws a warning only under a systemd that ignores it', () => {
  const under = (version) =>
    warnings(imageWith('MemoryLimit=1G', '', '', { [`usr/lib/systemd/libsystemd-shared-${version}.so`]: '' }));
  expect(under(252)).toEqual([]);
  expect(under(258)).toContainEqual(expect.stringMatching(/^idle-limit 4 MemoryLimit=1G .* from version 258/));
});

test('a bad value names its file and line, and the earlier value is the limit', () => {
  const root = imageWith('MemoryMax=1G | MemoryMax=lots');
  expect(warnings(root)).toEqual([expect.stringMatching(/^bad-value 5 MemoryMax=/)]);
  expect(run(['why', 'web', '--limits', '--root', root, '--json']).json().limits).toEqual([
    { setting: 'MemoryMax', value: '1G', unit: 'web.service', file: `/${UNITS}/web.service`, line: 4 },
    { setting: 'DefaultTasksMax', value: '15%', unit: 'web.service' },
  ]);
});

test('why --limits prints what the guide shows', () => {
  const guide = readFileSync(join(project, 'docs/resources.md'), 'utf8');
  const files = Array.from(guide.matchAll(/```ini\n# \/(.*)\n[^`]*/g), ([text, path]) => [path, text.slice(7)]);
  const [, shown] = /\$ bootwave why web --limits --root image\/\n([^`]*)/.exec(guide);
  expect(run(['why', 'web', '--limits', '--root', folderWith(Object.fromEntries(files))]).stdout).toBe(shown);
});

test('why --limits refuses a unit that is missing or has no processes', () => {
  const why = (unit) => run(['why', unit, '--limits', '--root', imageWith('')]);
  expect(why('nosuch')).toMatchObject({ status: 1, stderr: expect.stringMatching(/nosuch.service was not found/) });
  expect(why('basic.target')).toMatchObject({ status: 2, stderr: expect.stringMatching(/a target has no processes/) });
});
