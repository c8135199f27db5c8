// Hostile trees, each planned by the real command under a cap on memory and time.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, readdirSync, truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BOOTWAVE, folderWith, project, run, SYSTEMCTL } from '../support/live.js';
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
  // Root reads anything, so a copy of the command that anyone can reach is run as nobody.
  const copy = folderWith();
  for (const part of ['dist/bin', 'targets'])
    cpSync(`${project}/${part}`, `${copy}/${part}`, { recursive: true, verbatimSymlinks: true });
  const asNobody = process.getuid() === 0 ? { uid: 65534, gid: 65534, program: BOOTWAVE.replace(project, copy) } : {};
  const { names, messages } = planned(
    { [`${UNITS}/a.service`]: service() },
    (root) => chmodSync(`${root}/${UNITS}/a.service`, 0),
    asNobody,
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
