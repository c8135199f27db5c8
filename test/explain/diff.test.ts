import { expect, test } from 'vitest';
import { diff } from '../../src/explain/diff.js';
import { tarOf } from '../support/images.js';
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
