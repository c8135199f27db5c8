// What was not read never passes: neither something that is no root, nor a unit with a file that was read only in part.
import { chmodSync, existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { load, loadImage } from '../../src/index.js';
import { tarOf } from '../support/images.js';
import { folderWith, run, SYSTEMCTL, stack, withoutPrivileges } from '../support/live.js';
import { service, storeWith, target } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

const UNIT = { 'etc/systemd/system/a.service': service() };
const wrapped = { 'out/rootfs/etc/systemd/system/a.service': service() };

describe('what is no root', () => {
  test.each([
    ['an empty folder', {}, /it is empty/],
    ['a folder above the root', wrapped, /further down, in "out\/rootfs"; give \S+\/out\/rootfs\n/],
    ['a copy of /etc', { 'systemd/system/a.service': service() }, /a part of one/],
    ['a folder of images', { 'core.ext4': 'x' }, /the image file "core.ext4"; give \S+\/core.ext4/],
    ['an unpacked docker save', { 'manifest.json': '[]' }, /give the archive itself/],
    ['a project', { 'bin/x': '', 'lib/x.js': '' }, /neither etc nor usr, and holds "bin", "lib"/],
  ])('%s is refused, and named', (_, files, message) => {
    const { status, stdout, stderr } = run(['verify', '--root', folderWith(files)]);
    expect([status, stdout, stderr]).toEqual([2, '', expect.stringMatching(message)]);
  });

  const withMark = (at, mark) => Buffer.concat([Buffer.alloc(at), Buffer.from(mark, 'latin1'), Buffer.alloc(70_000)]);
  test.each([
    ['a tar of a folder above the root', tarOf(wrapped), 2, /in "out\/rootfs"; pack what is in that folder/],
    ['a tar of unit files', tarOf({ 'a.service': service() }), 2, /it holds unit files/],
    ['a tar of nothing', Buffer.alloc(10_240), 2, /it is empty/],
    ['data behind zeros', withMark(100_000, 'data'), 1, /not a tar archive/],
    ['a unit file', service(), 1, /it is a unit file/],
    ['a qcow2 disk', withMark(0, 'QFI\xfb'), 1, /qcow2 disk.*qemu-img convert/],
    ['EROFS', withMark(1024, '\xe2\xe1\xf5\xe0'), 1, /EROFS.*fsck.erofs/],
    ['Btrfs', withMark(65_600, '_BHRfS_M'), 1, /Btrfs/],
    ['a program', withMark(0, '\x7fELF'), 1, /it is a program/],
  ])('%s is refused, and named', (_, content, code, message) => {
    const { status, stdout, stderr } = run(['verify', '--root', `${folderWith({ file: content })}/file`]);
    expect([status, stdout, stderr]).toEqual([code, '', expect.stringMatching(message)]);
  });

  test('every command that takes a root refuses it, and so does the library', async () => {
    const [dir, good] = [folderWith(wrapped), folderWith(UNIT)];
    const refused = { stdout: '', stderr: expect.stringContaining("is not a system's root") };
    for (const command of ['plan', 'graph', 'why a', 'boot --dry-run', 'list', 'cat a', 'show a', 'enable a', 'mask a'])
      expect(run([...command.split(' '), '--root', dir]), command).toMatchObject({ status: 2, ...refused });
    for (const sides of [
      [dir, dir],
      [good, dir],
    ])
      expect(run(['diff', ...sides])).toMatchObject({ status: 2, ...refused });
    for (const verb of ['preset-all', 'list-unit-files', 'get-default', 'mask a', 'disable a'])
      expect(run([...verb.split(' '), `--root=${dir}`], { program: SYSTEMCTL }), verb).toMatchObject({
        status: 1,
        ...refused,
      });
    expect(() => load({ root: dir })).toThrow("is not a system's root");
    await expect(loadImage(`${folderWith({ file: tarOf(wrapped) })}/file`)).rejects.toThrow("is not a system's root");
  });

  test("systemctl can put the first mask into an empty folder, as systemd's can", () => {
    const dir = folderWith();
    expect(run(['mask', 'a', `--root=${dir}`], { program: SYSTEMCTL }).status).toBe(0);
    expect(existsSync(`${dir}/etc/systemd/system/a.service`)).toBe(true);
  });

  test('a root or a folder with no unit fails the check, and two such folders are not called the same', () => {
    for (const source of [
      ['--root', folderWith({ 'etc/hostname': 'x' })],
      ['--units', folderWith()],
    ])
      expect(run(['verify', ...source])).toMatchObject({ status: 1, stdout: expect.stringContaining('[no-units]') });
    expect(run(['diff', '--folders', folderWith(UNIT), folderWith()]).status).toBe(2);
  });
});

describe('a file that was not read whole', () => {
  const LATER = '\n[Service]\nUser=nobody\n';
  const FAULTS = [
    ['a long line', `[Unit]\nDescription=${'x'.repeat(2 ** 20)}${LATER}`, 'longer than the limit'],
    [
      'a line that is long only in bytes',
      `[Unit]\nDescription=${'é'.repeat(2 ** 19)}${LATER}`,
      'longer than the limit',
    ],
    ['a long comment', `#${'x'.repeat(2 ** 20)}${LATER}`, 'longer than the limit'],
    ['too many bytes', `${'#\t\t'.padEnd(999).concat('\n').repeat(17_000)}${LATER}`, 'larger than the limit'],
    ['Latin-1', Buffer.from(`[Unit]\nDescription=café${LATER}`, 'latin1'), 'not UTF-8'],
    ['UTF-16', Buffer.from(LATER, 'utf16le'), 'UTF-16'],
    ['UTF-16 with a mark', Buffer.from(`\ufeff${LATER}`, 'utf16le'), 'UTF-16'],
    ['a broken header', `[Unit${LATER}`, 'not a section header'],
    [
      'a value at which systemd gives up',
      `[Service]\nWorkingDirectory=secret${LATER}`,
      'WorkingDirectory= cannot be used',
    ],
  ];

  test.each(FAULTS)('a drop-in with %s fails its unit, which runs nothing', (_, text, cause) => {
    const { once, read } = stack({
      'a.service': service('', 'Type=oneshot | ExecStart=sh -c "echo ran >@DIR@/ran"'),
      'a.service.d/x.conf': text,
    });
    const { status, all } = once();
    expect([status, read('ran')]).toEqual([1, '']);
    expect(all).toMatch(new RegExp(`a.service: a file was not read whole: \\S+/x.conf.*${cause}`));
  });

  test('any type of unit fails, with what requires it, and the cause shows no value', async () => {
    const world = simulate({
      'main.target': target('Wants=a.socket b.service c.target'),
      'a.socket': '[Socket]\nListenStream=/a\n',
      'a.socket.d/x.conf -> /gone': '',
      'b.service': service('Requires=a.socket | After=a.socket'),
      'c.target': Buffer.from('[Unit]\n', 'utf16le').toString(),
      'd.service': service(),
      'd.service.d/x.conf': '[Service]\nWorkingDirectory=secret\n',
    });
    await world.boot();
    await world.ask('start', 'd.service');
    expect(['a.socket', 'b.service', 'c.target', 'd.service'].map(world.state)).toEqual([
      'failed',
      'inactive',
      'failed',
      'failed',
    ]);
    expect([world.launches, world.host.descriptors.listening.size]).toEqual([[], 0]);
    expect(world.manager.status('d.service').cause).not.toContain('secret');
    await world.end();
  });

  test('a fragment with such a fault does not load', () => {
    for (const [name, text] of FAULTS.filter(([name]) => name !== 'too many bytes'))
      expect(storeWith({ 'a.service': String(text) + service() }).load('a.service').unread, name).toBeDefined();
  });

  test.each(['a.service.d', 'a.service.d/x.conf', 'env'])(
    '%s that may not be read fails the check and the dry run',
    (closed) => {
      const root = folderWith({
        'bin/true': '#!/bin/sh\n',
        'etc/systemd/system/a.service': `${service()}EnvironmentFile=-/etc/systemd/system/env\n`,
        'etc/systemd/system/a.service.d/x.conf': LATER.replace('nobody', 'root'),
        'etc/systemd/system/env': 'A=1\n',
      });
      const options = withoutPrivileges();
      const outcomes = () =>
        [['verify'], ['boot', 'a', '--dry-run']].map((args) => run([...args, '--root', root], options));
      expect(outcomes().map(({ status }) => status)).toEqual([0, 0]);
      chmodSync(`${root}/etc/systemd/system/${closed}`, 0);
      const failed = { status: 1, stdout: expect.stringContaining('permission denied') };
      const [verify, dryRun] = outcomes();
      const diff = run(['diff', root, root], options);
      chmodSync(`${root}/etc/systemd/system/${closed}`, 0o755);
      expect([verify, dryRun, diff]).toMatchObject([failed, failed, failed]);
    },
  );

  const withEnvironment = (files) =>
    stack({
      'a.service': service(
        '',
        'Type=oneshot | EnvironmentFile=-@DIR@/env | EnvironmentFile=-@DIR@/a.service/x | ExecStart=sh -c "echo ran >@DIR@/ran"',
      ),
      ...files,
    });

  test.each([
    ['a long line', `A=${'x'.repeat(2 ** 20)}\nB=1\n`, 'longer than the limit'],
    ['too many bytes', '#'.repeat(2 ** 24 + 1), 'larger than the limit'],
    ['Latin-1', Buffer.from('A=café\n', 'latin1'), 'not UTF-8'],
    ['UTF-16', Buffer.from('A=1\n', 'utf16le'), 'UTF-16'],
  ])('an environment file with %s fails its unit, also behind a -', (_, env, cause) => {
    const { once, read, command } = withEnvironment({ env });
    expect([once(), read('ran')]).toMatchObject([{ status: 1, all: expect.stringContaining(cause) }, '']);
    expect(command('verify')).toMatchObject({ status: 1, stdout: expect.stringContaining(cause) });
  });

  test('a - excuses an environment file that is missing, masked or a folder', () => {
    for (const files of [{}, { 'env -> /dev/null': '' }, { 'env/pyvenv.cfg': '' }]) {
      const { once, read } = withEnvironment(files);
      expect([once().status, read('ran')]).toEqual([0, 'ran\n']);
    }
  });
});
