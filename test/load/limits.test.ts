// Hostile trees, each planned by the real command under a cap on memory and time.
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderWith, run, SYSTEMCTL, withoutPrivileges } from '../support/live.js';
import { service, target } from '../support/memory.js';

const UNITS = 'etc/systemd/system';
const CAPPED = { env: { NODE_OPTIONS: '--max-old-space-size=1024' }, timeout: 45_000 };

function planned(files, prepare = (_root) => {}, options = {}) {
  const root = folderWith({
    [`${UNITS}/main.target`]: target('Wants=a.service good.service'),
    [`${UNITS}/good.service`]: service(),
    ...files,
  });
  prepare(root);
  const result = run(['plan', 'main.target', '--root', root, '--json'], { ...CAPPED, ...options });
  expect(result.stderr).toBe('');
  const plan = result.json();
  return {
    ...plan,
    names: plan.jobs.map(({ unit }) => unit),
    messages: plan.diagnostics.map(({ file, message }) => `${file}: ${message}`).join('\n'),
  };
}

test.each([
  [
    'a loop of aliases',
    { [`${UNITS}/a.service -> b.service`]: '', [`${UNITS}/b.service -> a.service`]: '' },
    undefined,
    /a\.service: .*aliases loop/,
  ],
  [
    'a loop of links',
    { [`${UNITS}/a.service -> /opt/x`]: '', 'opt/x -> y': '', 'opt/y -> x': '' },
    undefined,
    /a\.service: .*links loop/,
  ],
  ['a folder', { [`${UNITS}/a.service/x`]: '' }, undefined, /a\.service: .*a folder/],
  ['a FIFO', {}, (root) => execFileSync('mkfifo', [`${root}/${UNITS}/a.service`]), /a\.service: .*FIFO/],
  [
    'a link to a FIFO',
    { [`${UNITS}/a.service -> /fifo`]: '' },
    (root) => execFileSync('mkfifo', [`${root}/fifo`]),
    /a\.service: .*not a regular file/,
  ],
  [
    'a file of 8 GiB',
    { [`${UNITS}/a.service`]: '' },
    (root) => truncateSync(`${root}/${UNITS}/a.service`, 2 ** 33),
    /a\.service: .*limit of 16 MiB/,
  ],
  [
    'a line of 2 MiB',
    { [`${UNITS}/a.service`]: service(`After=${'x \\\n'.repeat(2 ** 20)}`) },
    undefined,
    /a\.service: .*longer than the limit/,
  ],
])('%s in place of a unit is named, and hides no other unit', (_, files, prepare, message) => {
  const { ok, names, messages } = planned(files, prepare);
  expect([ok, names.includes('good.service'), names.includes('a.service')]).toEqual([true, true, false]);
  expect(messages).toMatch(message);
});

test('a file that cannot be read is named', () => {
  const { names, messages } = planned(
    { [`${UNITS}/a.service`]: service() },
    (root) => chmodSync(`${root}/${UNITS}/a.service`, 0),
    withoutPrivileges(),
  );
  expect(messages).toMatch(/a\.service: cannot be read: permission denied/);
  expect(names).toContain('good.service');
});

test('a file with a hundred thousand faults or commands stays within bounds', () => {
  const { names } = planned({
    [`${UNITS}/a.service`]: service(
      'Wrong=1\n'.repeat(100_000),
      `Type=oneshot\n${'ExecStart=/bin/true\n'.repeat(100_000)}`,
    ),
  });
  expect(names).toContain('a.service');
});

const SMALL_HEAP = { env: { NODE_OPTIONS: '--max-old-space-size=400' } };
const filling = (line, head = service()) => head + line.repeat(Math.floor((2 ** 24 - 100) / line.length));

test.each([
  ['short unknown keys', { 'a.service': filling('Wrong=1\n') }, /longer than the limit of 250000 lines/],
  ['long unknown keys', { 'a.service': filling(`Wrong=${'x'.repeat(93)}\n`) }, /\d{6} more with the code unknown-key/],
  ['stray lines', { 'a.service': filling(`${'x'.repeat(99)}\n`) }, /\d{6} more with the code not-an-assignment/],
  ['tiny words', { 'a.service': filling(`Environment=${'a= '.repeat(300_000)}\n`) }, /more words than the limit/],
  [
    'faults in an environment file',
    { 'a.service': `${service()}EnvironmentFile=/${UNITS}/env`, env: filling(`${'x'.repeat(99)}\n`, '') },
    /env:101: warning: \d{6} more/,
  ],
  ['lines of fstab', { 'a.service': service(), '../../fstab': filling('a /b c d\n', '') }, /limit of 16384 lines/],
  [
    'drop-ins',
    {
      'a.service': service(),
      ...Object.fromEntries(
        Array.from({ length: 22 }, (_, n) => [`a.service.d/${n}.conf`, `[Unit]\n${'a=\n'.repeat(240_000)}`]),
      ),
    },
    /large unit files need more than the limit/,
  ],
])('16 MB of %s give a short report under a small heap', (_, files, message) => {
  const root = folderWith(Object.fromEntries(Object.entries(files).map(([name, text]) => [`${UNITS}/${name}`, text])));
  const { status, stdout, stderr } = run(['verify', '--strict', '--root', root], SMALL_HEAP);
  expect([status, stderr, stdout.split('\n').length < 300]).toEqual([1, '', true]);
  expect(stdout).toMatch(message);
});

test('a template that wants ever more instances of itself is refused', () => {
  const { ok, messages } = planned({
    [`${UNITS}/a.service`]: service('Wants=t@x.service'),
    [`${UNITS}/t@.service`]: service('Wants=t@%ia.service t@%ib.service'),
  });
  expect(ok).toBe(false);
  expect(messages).toMatch(/t@\.service names ever more instances of t@\.service; the limit is 16384/);
});

test('more units than the limit are refused', () => {
  const lines = Array.from(
    { length: 132 },
    (_, line) => `After=${Array.from({ length: 1000 }, (_, index) => `u${line}x${index}.target`).join(' ')}`,
  );
  expect(planned({ [`${UNITS}/a.service`]: service(lines.join('\n')) }).messages).toMatch(/more than 131072 units/);
});

test('neither a link nor ".." leads out of the root in reading', () => {
  const outside = folderWith({
    'a.service': service(),
    'd/x.conf': target('Wants=leak.service'),
    fstab: '/dev/a /leak ext4 defaults\n',
  });
  const { names } = planned({
    [`${UNITS}/a.service -> ${outside}/a.service`]: '',
    [`${UNITS}/good.service.d -> ../../../../../../..${outside}/d`]: '',
    [`${UNITS}/leak.service`]: service(),
    [`etc/fstab -> /gone/../..${outside}/fstab`]: '',
  });
  expect(names.filter((name) => /^(a\.|leak|good)/.test(name))).toEqual(['good.service']);
});

test('neither a link nor ".." leads out of the root in enabling', () => {
  const outside = folderWith({ 'wants/a.service -> /kept': '' });
  const root = folderWith({
    'lib/systemd/system/a.service': `${service()}[Install]\nWantedBy=x.target\n`,
    'lib/systemd/system/b.service': `${service()}[Install]\nAlias=../../../../../..${outside}/b.service\n`,
    [`${UNITS}/x.target.wants -> ../../../../../../..${outside}/wants`]: '',
  });
  const systemctl = (...args) => run([`--root=${root}`, ...args], { program: SYSTEMCTL });
  expect(systemctl('enable', 'a').status).toBe(0);
  expect(readdirSync(`${root}${outside}/wants`)).toEqual(['a.service']);
  expect(systemctl('disable', 'a').status).toBe(0);
  expect(systemctl('enable', 'b').stderr).toMatch(/not a unit's name/);
  expect(readdirSync(outside, { recursive: true })).toEqual(['wants', 'wants/a.service']);
});
