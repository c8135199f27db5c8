import { chmodSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { diff } from '../../src/explain/diff.js';
import { entryOf, tarOf } from '../support/images.js';
import { folderWith, run } from '../support/live.js';
import { planWith, service, target } from '../support/memory.js';

const changes = (before, after) =>
  diff(...[before, after].map((files) => planWith({ 'main.target': target(), ...files })), 'all').units.flatMap(
    ({ unit, settings }) => settings.map(({ key, loosens }) => `${unit} ${key}${loosens ? ' loosens' : ''}`),
  );
const own = (lines, unit = '') => ({ 'a.service': service(unit, `ExecStart=/bin/true | ${lines}`) });

test('a confining setting that has gone, is switched off or is reset in a drop-in is marked', () => {
  const before = own('User=shop | PrivateTmp=yes | ProtectHome=yes | SystemCallFilter=@basic-io | Nice=1');
  const after = {
    ...own('User=root | PrivateTmp=no | SystemCallFilter=@basic-io'),
    'a.service.d/x.conf': '[Service]\nSystemCallFilter=\n',
  };
  expect(changes(before, after)).toEqual([
    'a.service Nice',
    ...['PrivateTmp', 'ProtectHome', 'SystemCallFilter', 'User'].map((key) => `a.service ${key} loosens`),
  ]);
});

test('what only moves, or is spelt otherwise, is no change', () => {
  const after = {
    ...own('Nice=5 | PrivateTmp=true | Nice=1', 'After=c.service | After=b.service'),
    'a.service.d/x.conf': '# moved here\n[Service]\nUser=shop\nExecStart=\nExecStart=/bin/true\n',
  };
  expect(changes(own('User=shop | PrivateTmp=yes | Nice=1', 'After=b.service c.service'), after)).toEqual([]);
});

test('a setting that an older systemd ignores counts as gone', () => {
  const unit = own('ProtectClock=yes');
  expect(changes(unit, { ...unit, '/usr/lib/systemd/libsystemd-shared-241.so': '' })).toEqual([
    'a.service ProtectClock loosens',
  ]);
});

test('a slice that has a file on one side only is not a unit that both have', () => {
  expect(changes({}, { 'new.slice': target('Description=New') })).toEqual([]);
});

test("a template's change is told once, and not for each instance", () => {
  const files = (command) => ({
    'main.target': target('Wants=t@1.service t@2.service'),
    't@.service': service('', `ExecStart=${command}`),
  });
  expect(changes(files('/bin/a'), files('/bin/b'))).toEqual(['t@.service ExecStart']);
});

test('two image files are compared with file and line, as text, JSON and SARIF', () => {
  const image = (lines) => tarOf({ 'etc/systemd/system/a.service': service('', lines) });
  const cwd = folderWith({
    'old.tar': image('ExecStart=/bin/a | ProtectSystem=strict'),
    'new.tar': image('ExecStart=/bin/b {0}'),
  });
  const compare = (...flags) => run(['diff', 'old.tar', 'new.tar', ...flags], { cwd });
  expect(compare()).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(
      /\+ ExecStart=\/bin\/b \{0\} +\/etc\/systemd\/system\/a.service:4\n +- ProtectSystem=strict +\S+:5\n.*no longer/,
    ),
  });
  expect(compare('--json').json().units[0].settings[0]).toMatchObject({
    key: 'ExecStart',
    after: [{ value: '/bin/b {0}', line: 4 }],
  });
  const [changed, loosened] = compare('--sarif').json().runs[0].results;
  expect(changed.message.text).toContain('/bin/b {{0}}');
  expect(loosened).toMatchObject({
    level: 'warning',
    locations: [{ physicalLocation: { artifactLocation: { uri: 'etc/systemd/system/a.service' } } }],
  });
});

describe('the other files that a unit depends on', () => {
  const BASE = {
    'etc/systemd/system/a.service': service(
      'ConditionPathExists=!/etc/a/off',
      'ExecStart=/usr/share/a/run --config=/etc/a/a.yml | ExecStop=/usr/bin/compiled | User=shop | EnvironmentFile=/etc/a/env | EnvironmentFile=-/etc/a/*.more | LoadCredential=key:/var/key',
    ),
    'usr/lib/systemd/system/systemd-tmpfiles-setup.service': service(),
    'etc/init.d/old': '#!/bin/sh\n',
    'usr/share/a/run': '#!/bin/sh\none',
    'etc/a/a.yml': 'one',
    'etc/a/env': 'PORT=80\nAPI_TOKEN=hunter1\nURL=db://u:hunter1@h\n',
    'etc/passwd': 'shop:x:7:7::/:/bin/sh\n',
    'var/key': 'hunter1',
  };
  const program = (code) => entryOf({ name: 'usr/bin/compiled', mode: '755' }, `\x7fELF${code.repeat(20_000)}`);
  const imageOf = (files, code) => gzipSync(Buffer.concat([program(code), tarOf({ ...BASE, ...files })]));
  // One side comes from a pipe, so all that is compared must have been kept on the way.
  const compare = (files, ...flags) =>
    run(['diff', '-', `${folderWith({ new: imageOf(files, 'b') })}/new`, ...flags], { input: imageOf({}, 'a') });

  test.each([
    [
      'a variable',
      { 'etc/a/env': BASE['etc/a/env'].replace('80', '81') },
      /- \$PORT=80 +\/etc\/a\/env:1\n +\+ \$PORT=81/,
    ],
    ['a file that a pattern matches', { 'etc/a/x.more': 'NEW=1\n' }, /\+ \$NEW=1 +\/etc\/a\/x.more:1/],
    [
      'a secret',
      { 'etc/a/env': BASE['etc/a/env'].replaceAll('hunter1', 'hunter2') },
      /\+ \$API_TOKEN=\(not shown\).*\+ \$URL=\(not shown\)/s,
    ],
    ['a script', { 'usr/share/a/run': '#!/bin/sh\ntwo' }, /\+ file \/usr\/share\/a\/run \(new contents\)/],
    ['a file under /etc that a command names', { 'etc/a/a.yml': 'two' }, /\+ file \/etc\/a\/a.yml/],
    ['a credential', { 'var/key': 'hunter2' }, /\+ file \/var\/key/],
    [
      "an init script's defaults",
      { 'etc/default/old': 'A=1' },
      /old.service\n +- file \/etc\/default\/old \(missing\)/,
    ],
    ['an account', { 'etc/passwd': 'shop:x:0:7::/:/bin/sh\n' }, /\+ User=shop \(uid 0, /],
    ['a membership', { 'etc/group': 'sudo:x:27:shop\n' }, /\+ User=shop \(.*in sudo\)/],
    ['the file of a condition', { 'etc/a/off': '' }, /\+ ConditionPathExists=!\/etc\/a\/off \(not met\)/],
    ['tmpfiles.d', { 'etc/tmpfiles.d/a.conf': '# why\nd /run/a\n' }, /\+ tmpfiles.d d \/run\/a +\S+a.conf:2/],
    [
      'system.conf',
      { 'etc/systemd/system.conf.d/x.conf': '[Manager]\nDefaultLimitNOFILE=9\n' },
      /^system.conf\n +\+ DefaultLimitNOFILE=9/,
    ],
  ])('a change of %s is a difference, and shows no secret', (_, files, shown) => {
    const outputs = [compare(files), compare(files, '--json'), compare(files, '--sarif')];
    expect(outputs[0].stdout).toMatch(shown);
    for (const { status, stdout } of outputs)
      expect([status, stdout]).toEqual([1, expect.not.stringContaining('hunter')]);
    expect(outputs[2].json().runs[0].results).toContainEqual(expect.objectContaining({ ruleId: 'changed-setting' }));
  });

  test('a variable that moves or is spelt otherwise is no change, nor is a program that was compiled anew', () =>
    expect(
      compare({ 'etc/a/env': BASE['etc/a/env'].replace('PORT=80', '# moved'), 'etc/a/x.more': 'PORT="80"' }),
    ).toMatchObject({ status: 0 }));

  test('the values of a file that not everyone may read are not shown, also between two folders of units', () => {
    const [old, current] = [1, 2].map((port) =>
      folderWith({ 'a.service': service('', 'ExecStart=/bin/true | EnvironmentFile=%Y/env'), env: `PORT=${port}` }),
    );
    chmodSync(`${current}/env`, 0o600);
    expect(run(['diff', '--folders', old, current]).stdout).toMatch(
      /^Units\n.*\n +- \$PORT=1 .*\n +\+ \$PORT=\(not shown\) .*\n$/,
    );
  });

  test('two systems are not called the same where a file of both was not read', () => {
    const root = folderWith({ ...BASE, 'etc/a/env': Buffer.from('A=1', 'utf16le') });
    expect(run(['diff', root, root])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^Not compared.*\n +\/etc\/a\/env:1: .*UTF-16/),
    });
  });
});
