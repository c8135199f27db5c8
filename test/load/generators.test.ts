import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { folderWith, run } from '../support/live.js';
import { service, target } from '../support/memory.js';
import { needs } from '../support/needs.js';

const GENERATORS = 'usr/lib/systemd/system-generators';
const SYSTEM = {
  'usr/bin/sh': '#!',
  'bin -> usr/bin': '',
  'usr/bin/true': '#!',
  'usr/lib/systemd/libsystemd-shared-257.so': '',
};
const units = (root, ...flags) =>
  run(['plan', '--root', root, '--json', ...flags])
    .json()
    .jobs.map(({ unit }) => unit);

describe('a unit that a generator may make', () => {
  const files = {
    ...SYSTEM,
    'etc/systemd/system/multi-user.target.wants/a.service -> ../a.service': '',
    'etc/systemd/system/a.service': service('Requires=made.target | After=made.target | Wants=b.service'),
    'etc/systemd/system/b.service': service(),
  };
  const withGenerator = { ...files, [`${GENERATORS}/shop-generator`]: '#!/bin/sh\necho "[Unit]" >"$1/made.target"\n' };

  test('is no error, and the generator is named', () => {
    const { status, stdout } = run(['verify', '--root', folderWith(withGenerator)]);
    expect(stdout).toMatch(/note: a.service requires made.target.*\/shop-generator may make it/);
    expect(status).toBe(0);
  });

  test.each([
    ['has nothing to do with it', { [`${GENERATORS}/shop-generator`]: '#!/bin/sh\necho hand-made.target\n' }],
    ['is masked', { ...withGenerator, 'etc/systemd/system-generators/shop-generator -> /dev/null': '' }],
  ])('is an error where the only generator %s', (_, more) => {
    expect(run(['verify', '--root', folderWith({ ...files, ...more })])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('missing-requirement'),
    });
  });

  test('keeps `why` from saying that it, or what hangs on it, will not start', () => {
    const root = folderWith(withGenerator);
    for (const unit of ['made.target', 'a.service', 'b.service'])
      expect(run(['why', unit, '--root', root]).stdout).toMatch(new RegExp(`^${unit} may start .*shop-generator`));
  });

  test.each(['', 'generator.late/'])(
    'is planned from the saved output in %j, and missed where that lacks it',
    (folder) => {
      const root = folderWith(withGenerator);
      const saved = folderWith({ [`${folder}made.target`]: target() });
      expect(units(root, '--generated', saved)).toEqual(
        expect.arrayContaining(['a.service', 'b.service', 'made.target']),
      );
      expect(run(['verify', '--root', root, '--generated', folderWith()]).status).toBe(1);
      expect(run(['plan', '--root', root, '--generated', `${saved}/none`]).stderr).toMatch(
        /--generated .*no such file/,
      );
    },
  );
});

test('rc.local joins the boot where it is executable and the image has its generator', () => {
  const files = { ...SYSTEM, 'usr/lib/systemd/system/rc-local.service': service() };
  const generator = { [`${GENERATORS}/systemd-rc-local-generator`]: '#!' };
  const starts = (more) => units(folderWith({ ...files, ...more })).includes('rc-local.service');
  expect(starts({ ...generator, 'etc/rc.local': '#!/bin/sh\n' })).toBe(true);
  expect(starts({ ...generator, 'etc/rc.local': 'not executable\n' })).toBe(false);
  expect(starts({ 'etc/rc.local': '#!/bin/sh\n' })).toBe(false);
});

test("gettys follow the image's kernel command line, or --console", () => {
  const root = folderWith({
    ...SYSTEM,
    [`${GENERATORS}/systemd-getty-generator`]: '#! console-getty.service',
    'etc/default/grub': '#GRUB_CMDLINE_LINUX="console=ttyS9"\nGRUB_CMDLINE_LINUX="console=tty0 console=ttyS1,115200"\n',
    'usr/lib/systemd/system/getty.target': target(),
    'usr/lib/systemd/system/serial-getty@.service': service(),
    'usr/lib/systemd/system/console-getty.service': service(),
  });
  const gettys = (...flags) => units(root, 'getty.target', ...flags).filter((unit) => /getty.*service/.test(unit));
  expect(gettys()).toEqual(['serial-getty@ttyS1.service']);
  expect(gettys('--console', 'container')).toEqual(['console-getty.service']);
  expect(run(['why', 'console-getty', '--root', root]).stdout).toMatch(/may start .*systemd-getty-generator/);
});

const CRYPTSETUP = '/lib/systemd/system-generators/systemd-cryptsetup-generator';

needs(CRYPTSETUP)("crypttab gives the plan that systemd's own generator gives", () => {
  const crypttab = `# name device key options
home UUID=1234-abcd none luks
my-swap /dev/sda3 /dev/urandom swap,nofail
vault /srv/vault.img /keys/vault.key header=/keys/header
far /dev/sdb1 /dev/sdc1 _netdev,keyfile-timeout=5
later /dev/sdd1 - noauto
unused /dev/sde1 - noauto
`;
  const wanted = ['cryptsetup', 'cryptsetup-pre', 'remote-cryptsetup', 'remote-fs-pre'].map((name) => `${name}.target`);
  const services = ['systemd-random-seed.service', 'systemd-tmpfiles-setup-dev.service'];
  const files = {
    ...SYSTEM,
    [`${GENERATORS}/systemd-cryptsetup-generator`]: '#!',
    'etc/fstab': '/dev/mapper/later /later ext4 defaults 0 0\ntmpfs /keys tmpfs noauto 0 0\n',
    'etc/systemd/system/main.target': target(`Wants=local-fs.target ${[...wanted, ...services].join(' ')}`),
    ...Object.fromEntries(
      [...wanted, 'blockdev@.target'].map((name) => [`etc/systemd/system/${name}`, target('DefaultDependencies=no')]),
    ),
    ...Object.fromEntries(services.map((name) => [`etc/systemd/system/${name}`, service('DefaultDependencies=no')])),
  };
  const [modelled, bare, saved] = [folderWith({ ...files, 'etc/crypttab': crypttab }), folderWith(files), folderWith()];
  execFileSync(CRYPTSETUP, [saved, saved, saved], {
    env: { SYSTEMD_CRYPTTAB: `${modelled}/etc/crypttab`, SYSTEMD_PROC_CMDLINE: '' },
  });
  const jobs = (...flags) => run(['plan', 'main.target', '--json', '--root', ...flags]).json().jobs;
  const expected = jobs(bare, '--generated', saved);
  expect(expected.filter(({ unit }) => unit.startsWith('systemd-cryptsetup@'))).toHaveLength(5);
  expect(jobs(modelled)).toEqual(expected);
  expect(jobs(modelled, '--generated', saved)).toEqual(expected);
});

test('a line of crypttab that makes no unit is reported', () => {
  const root = folderWith({ 'etc/crypttab': 'lonely\na /dev/sda\na /dev/sdb\n' });
  expect(run(['verify', '--root', root]).stdout).toMatch(/crypttab:1: warning.*\n.*crypttab:3: warning.*earlier line/);
});

test("fstab's options reach its swap and automount units", () => {
  const root = folderWith({
    ...SYSTEM,
    'etc/fstab':
      '/dev/vda none swap pri=7,discard\n/dev/vdb /lazy ext4 x-systemd.automount,x-systemd.idle-timeout=2min\n',
  });
  expect(run(['cat', 'dev-vda.swap', '--root', root]).stdout).toContain('Options=pri=7,discard\n');
  expect(run(['cat', 'lazy.automount', '--root', root]).stdout).toContain('TimeoutIdleSec=2min\n');
});
