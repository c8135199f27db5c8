import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expandVariables } from '../../src/load/config/environment-d.js';
import { userManager } from '../support/bus.js';
import { folderWith, run, SYSTEMCTL, until } from '../support/live.js';
import { runs } from '../support/seeds.js';

const SERVICE = '[Service]\nExecStart=/bin/true\n[Install]\nWantedBy=default.target\n';
const image = () =>
  folderWith({
    'etc/passwd': 'root:x:0:0::/root:/bin/sh\nann:x:1000:1000::/home/ann:/bin/sh\n',
    'etc/systemd/system/system.service': SERVICE,
    'etc/systemd/system/default.target.wants/system.service -> ../system.service': '',
    'usr/lib/systemd/user/everyone.service': SERVICE,
    'etc/systemd/user/default.target.wants/everyone.service -> /usr/lib/systemd/user/everyone.service': '',
    'home/ann/.config/systemd/user/own.service': `[Unit]\nWants=for-%u.target\n${SERVICE}`,
    'home/ann/.config/systemd/user/for-ann.target': '[Unit]\n',
    'home/ann/.config/systemd/user/default.target.wants/own.service -> ../own.service': '',
  });
const planned = (...args) => run(['plan', '--json', '--root', image(), ...args]).json().jobs;
const USUAL = [
  'app.slice',
  'basic.target',
  'default.target',
  'everyone.service',
  'paths.target',
  'sockets.target',
  'timers.target',
];

test("--user plans an image's user units, which wait for basic.target and for no early boot", () => {
  const jobs = planned('--user');
  expect(jobs.map(({ unit }) => unit).sort()).toEqual(USUAL);
  expect(jobs.find(({ unit }) => unit === 'everyone.service').after).toEqual(['app.slice', 'basic.target']);
});

test("--user-name adds the units in that user's home, with that user's specifiers", () => {
  expect(
    planned('--user-name', 'ann')
      .map(({ unit }) => unit)
      .sort(),
  ).toEqual([...USUAL, 'for-ann.target', 'own.service'].sort());
  expect(run(['plan', '--root', image(), '--user-name', 'bob'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no user bob'),
  });
});

test("systemctl --user changes the user's own folder, with or without a manager", () => {
  const home = folderWith({ '.config/systemd/user/own.service': SERVICE });
  const env = { HOME: home, XDG_CONFIG_HOME: '', XDG_RUNTIME_DIR: `${home}/run` };
  const systemctl = (...args) => run(['--user', ...args], { program: SYSTEMCTL, env });
  expect(systemctl('enable', 'own').stderr).toContain(`${home}/.config/systemd/user/default.target.wants/own.service`);
  expect(systemctl('mask', '--runtime', 'other').stderr).toContain(`${home}/run/systemd/user/other.service`);
  expect(systemctl('is-enabled', 'own', 'other').stdout).toBe('enabled\nmasked-runtime\n');
  expect(systemctl('start', 'own')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no manager is running'),
  });
});

test("a user's services get environment.d, which a reload reads again", async () => {
  const { systemctl, write, read } = await userManager(
    { 'a.service': '[Service]\nType=oneshot\nExecStart=/bin/sh -c \'echo "$$WORD" >>out\'\n' },
    { 'config/environment.d/10-a.conf': 'WORD=one\nWORD="$WORD two"\n' },
  );
  systemctl('start', 'a');
  write({ 'config/environment.d/20-b.conf': 'WORD=${WORD} three\n' });
  systemctl('daemon-reload');
  systemctl('start', 'a');
  expect(await until(() => read('out'))).toBe('one two\none two three\n');
});

test.each([
  ['$A/${A}x', 'a/ax'],
  ['${B:-${A}}${A:-no}', 'aa'],
  ['${A:+:$A}${B:+no}', ':a'],
  ['$$A $ ${A ${B:-open', '$A $ ${A ${B:-open'],
])('in environment.d, %s expands to %s', (text, expanded) => {
  expect(expandVariables(text, new Map([['A', 'a']]))).toBe(expanded);
});

test('a value that is put in is never expanded again', () =>
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'${}:-+A ') }), (text) => {
      const variables = new Map([['V', text]]);
      expect(expandVariables('${V}|${B:-$V}', variables)).toBe(`${text}|${text}`);
      expect(expandVariables(text, new Map()).length).toBeLessThanOrEqual(text.length);
    }),
    runs(500),
  ));
