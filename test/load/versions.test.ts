import { describe, expect, test } from 'vitest';
import { directivesOf, SECTION_NAMES } from '../../src/unit/directives/table.js';
import { NEWEST_VERSION, OLDEST_VERSION, rulesFor, tooNew } from '../../src/unit/version-rules.js';
import { folderWith, run, SYSTEMCTL } from '../support/live.js';
import { jobNames, layoutWith, planWith, service, storeWith, target } from '../support/memory.js';

const marked = (version) => ({ [`/usr/lib/systemd/libsystemd-shared-${version}.so`]: '' });
const dpkg = (status) =>
  `Package: systemd-sysv\nStatus: install ok installed\nVersion: 241-7\n\nPackage: systemd\nStatus: ${status}\nVersion: 247.3-7+deb11u5\n`;

describe("a root's version", () => {
  test.each([
    ['/usr/lib/aarch64-linux-gnu/systemd/libsystemd-shared-257.so', '', 257, 'library'],
    ['/lib/systemd/libsystemd-shared-241.so', '', 241, 'library'],
    ['/usr/lib64/systemd/libsystemd-shared-256.11-1.fc41.so', '', 256, 'library'],
    ['/usr/lib/systemd/libsystemd-shared-258.1-2.so', '', 258, 'library'],
    ['/var/lib/dpkg/status', dpkg('install ok installed'), 247, 'dpkg'],
    ['/var/lib/dpkg/status', dpkg('deinstall ok config-files'), 252, 'default'],
    ['/var/lib/pacman/local/systemd-255.4-2/desc', '', 255, 'pacman'],
    ['/var/lib/pacman/local/systemd-libs-255.4-2/desc', '', 252, 'default'],
  ])('is told by %s', (path, content, version, source) => {
    expect(layoutWith({ [path]: content }).systemd).toMatchObject({ version, source });
  });

  test('the library wins over the package list, and the newer of two libraries over the older', () => {
    const files = { ...marked(249), ...marked(250), '/var/lib/dpkg/status': dpkg('install ok installed') };
    expect(layoutWith(files).systemd.version).toBe(250);
  });

  test('the flag wins over the setting, that over the files, and the plan says which it was', () => {
    const files = { 'usr/lib/systemd/libsystemd-shared-257.so': '' };
    const [plain, set] = [folderWith(files), folderWith({ ...files, 'etc/bootwave.conf': 'SystemdVersion=249\n' })];
    const used = (...flags) => run(['plan', '--json', ...flags]).json().systemd;
    expect(used('--root', plain)).toMatchObject({ version: 257, file: '/usr/lib/systemd/libsystemd-shared-257.so' });
    expect(used('--root', set)).toMatchObject({ version: 249, source: 'setting' });
    expect(used('--root', set, '--systemd-version', '239')).toMatchObject({ version: 239, source: 'flag' });
    expect(run(['plan', '--root', plain]).stdout).toMatch(/Planned as systemd 257, as \S+-257.so shows/);
    expect(run([`--root=${set}`, '--version'], { program: SYSTEMCTL }).stdout).toMatch(/^systemd 249 /);
    for (const bad of ['238', 'new', '257.1'])
      expect(run(['plan', '--root', plain, '--systemd-version', bad])).toMatchObject({ status: 2, stdout: '' });
  });

  test('one newer than any known gets the newest rules and a note', () => {
    const { plan } = planWith({ ...marked(NEWEST_VERSION + 5), 'main.target': target() });
    expect(plan.diagnostics).toMatchObject([{ severity: 'note', code: 'newer-systemd' }]);
    const switches = (version) => JSON.stringify({ ...rulesFor(version), version: 0 });
    expect(switches(NEWEST_VERSION + 5)).toBe(switches(NEWEST_VERSION));
  });
});

describe('what is newer than the image', () => {
  const files = {
    'main.target': target('Upholds=a.service'),
    'main.target.upholds/b.service -> ../b.service': '',
    'a.service': service(),
    'b.service': service(),
  };

  test('has no effect, and is reported', () => {
    const planned = (version) => planWith({ ...files, ...marked(version) });
    expect([247, 252, 254].map((version) => jobNames(planned(version)))).toEqual([
      [],
      ['a.service'],
      ['a.service', 'b.service'],
    ]);
    expect(planned(247).plan.diagnostics.map(({ message }) => message)).toEqual([
      'Upholds= needs systemd 249; this image has 247',
      '.upholds/ needs systemd 254; this image has 247',
    ]);
  });

  test('all of it counts where nothing tells the version', () => {
    expect(jobNames(planWith(files))).toEqual(['a.service', 'b.service']);
  });

  test('a value leaves the earlier one in force, and a drop-in for a whole type is not read', () => {
    const store = storeWith({
      ...marked(239),
      'a.service': service('', 'Type=notify | Type=exec | ExecStart=/bin/true'),
      'service.d/all.conf': '[Service]\nRestart=always\n',
    });
    const { service: settings, diagnostics } = store.load('a.service');
    expect([settings.Type, settings.Restart]).toEqual(['notify', 'no']);
    expect(diagnostics.map(({ message }) => message.split(';')[0])).toEqual([
      'service.d/ needs systemd 244',
      'Type=exec needs systemd 240',
    ]);
  });

  test('verify checks a unit file against an older systemd', () => {
    const dir = folderWith({ 'a.service': service('', 'ExecStart=/bin/echo %l | ProtectClock=yes') });
    const { stdout } = run(['verify', `${dir}/a.service`, '--systemd-version', '239']);
    expect(stdout).toMatch(/a.service:4: error: .*%l needs systemd 246/);
    expect(run(['verify', '--units', dir, '--systemd-version', '246', '--strict']).status).toBe(0);
  });

  test.each([
    ['ExecStartPre', '-:/bin/echo $A', 242],
    ['StateDirectory', 'shop:store', 250],
  ])('%s=%s needs systemd %i, although the key is older', (key, value, first) => {
    expect(tooNew(rulesFor(first - 1), 'Service', key, value)).toContain(`needs systemd ${first}`);
    expect(tooNew(rulesFor(first), 'Service', key, value)).toBeUndefined();
    expect(tooNew(rulesFor(239), 'Service', key, value.replace(':', ''))).toBeUndefined();
  });

  test('the newest version lacks no directive, and the oldest lacks many', () => {
    const lacking = (version) =>
      SECTION_NAMES.flatMap((section) =>
        [...directivesOf(section).keys()].filter((key) => tooNew(rulesFor(version), section, key, '')),
      );
    expect(lacking(NEWEST_VERSION)).toEqual([]);
    expect(lacking(OLDEST_VERSION)).toEqual(
      expect.arrayContaining(['AssertCredential', 'ExecCondition', 'TriggerLimitBurst']),
    );
    expect(tooNew(rulesFor(OLDEST_VERSION), 'Socket', 'TriggerLimitBurst', '1')).toBeUndefined();
  });
});

test('from 254 on, a wanted unit whose requirement is missing gets no job', () => {
  const files = { 'main.target': target('Wants=a.service'), 'a.service': service('Requires=gone.service') };
  expect([253, 254].map((version) => jobNames(planWith({ ...files, ...marked(version) })))).toEqual([
    ['a.service'],
    [],
  ]);
});

test('run-lock.mount loads from 256 on', () => {
  const files = { 'run-lock.mount': '[Mount]\nWhat=tmpfs\nWhere=/run/lock\n' };
  const states = [252, 257].map(
    (version) => storeWith({ ...files, ...marked(version) }).load('run-lock.mount').loadState,
  );
  expect(states).toEqual(['bad-setting', 'loaded']);
});
