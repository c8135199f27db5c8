import { expect, test } from 'vitest';
import { folderWith, run } from '../support/live.js';
import { service, target } from '../support/memory.js';

const UNITS = 'etc/systemd/system';
const imageWith = (files) =>
  folderWith({
    'bin/true': '#!/bin/sh\n',
    'etc/passwd': 'root:x:0:0::/root:/bin/sh\nweb:x:7:7::/:/bin/sh\n',
    [`${UNITS}/b.service`]: service(),
    [`${UNITS}/multi-user.target.wants/a.service -> ../a.service`]: '',
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`${UNITS}/${name}`, text])),
  });
const findings = (files, ...flags) =>
  run(['verify', '--root', imageWith(files), '--json', ...flags])
    .json()
    .diagnostics.map(({ code, file, line }) => `${code} ${file?.replace(`/${UNITS}/`, '')}:${line}`);
const running = (lines) => service('', `ExecStart=/bin/true | ${lines}`);

test.each([
  ['unknown-key a.service:2', service('Aftr=b.service')],
  ['misplaced-key a.service:2', service('Restart=always')],
  ['unknown-section a.service:5', `${service()}[Instal]\n`],
  ['bad-value a.service:5', running('Restart=sometimes')],
  ['missing-requirement a.service:2', service('Requires=gone.service | After=gone.service')],
  ['missing-program a.service:4', service('', 'ExecStart=/usr/bin/env')],
  ['missing-user a.service:5', running('User=daemon')],
  ['missing-file a.service:5', running('EnvironmentFile=/etc/os-release')],
  ['shell-syntax a.service:4', service('', 'ExecStart=/bin/true > /log')],
  ['trailing-comment a.service:4', service('', 'ExecStart=/bin/true # why')],
  ['trailing-comment a.service:2', service('Description=Shop  # checked')],
  ['comma-in-list a.service:2', service('After=b.service,basic.target')],
  ['requires-without-order a.service:2', service('Requires=b.service')],
  ['network-online-not-pulled a.service:2', service('After=network-online.target')],
])('it finds %s', (finding, text) => expect(findings({ 'a.service': text })).toContain(finding));

test('it finds faults that take two files', () => {
  const found = findings({
    'a.service': service('Requires=m.service | After=m.service'),
    'm.service -> /dev/null': '',
    'b.service.d/x.conf': '[Service]\nExecStart=/bin/true\n',
    'c.service': `${service()}[Install]\nWantedBy=multi-user.target\n`,
    'basic.target.d/x.conf': target('Wants=d.service | After=d.service'),
    'd.service': service(),
  }).join('\n');
  expect(found).toContain('missing-requirement a.service:2');
  expect(found).toContain('exec-start-not-reset b.service.d/x.conf:2');
  expect(found).toContain('not-enabled c.service:6');
  expect(found).toContain('ordering-cycle');
});

test('a sound unit, an excused program and quoted shell syntax give nothing', () =>
  expect(findings({ 'a.service': running('User=web | ExecStartPre=-/gone | ExecStop=/bin/true "a > b # c"') })).toEqual(
    [],
  ));

test('a value that is refused in quotes gets the advice to remove them, and a description may have a number sign', () => {
  const text = service('Description=Worker #1', 'ExecStart=/bin/true | User="web" | NoNewPrivileges="true"');
  const { diagnostics } = run(['verify', '--root', imageWith({ 'a.service': text }), '--json']).json();
  expect(diagnostics.map(({ message }) => message.split('; ')[1])).toEqual(['remove the quotes', 'remove the quotes']);
});

test('errors fail it, warnings only with --strict, and a code can be switched off', () => {
  const status = (text, ...flags) => run(['verify', '--root', imageWith({ 'a.service': text }), ...flags]).status;
  const warned = service('Requires=b.service');
  expect(status(service('', 'ExecStart=/gone'))).toBe(1);
  expect([status(warned), status(warned, '--strict')]).toEqual([0, 1]);
  expect(status(warned, '--strict', '--ignore', 'requires-without-order')).toBe(0);
  expect(status(warned, '--ignore', 'no-such-code')).toBe(2);
});

test('given a file, it reports on that alone, also as SARIF', () => {
  const dir = folderWith({ 'a.service': service('Wants=b.service | Aftr=x'), 'b.service': service('Befor=x') });
  const { version, runs } = run(['verify', 'a.service', '--sarif'], { cwd: dir }).json();
  expect(version).toBe('2.1.0');
  expect(runs[0].results).toMatchObject([
    {
      ruleId: 'unknown-key',
      locations: [{ physicalLocation: { artifactLocation: { uri: 'a.service' }, region: { startLine: 3 } } }],
    },
  ]);
});
