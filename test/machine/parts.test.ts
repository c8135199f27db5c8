// The readers that a machine's boot depends on, each fed by hand. Nothing here touches this machine.

import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Root } from '../../src/base/root.js';
import { DeviceTable } from '../../src/host/linux/machine/devices.js';
import { parseKernelRecord } from '../../src/journal/intake/kernel.js';
import { parseMountTable } from '../../src/linux/mount-table.js';
import { parseEvent, readUdevDatabase } from '../../src/linux/udev.js';
import { parseKernelCommandLine } from '../../src/load/config/kernel-command-line.js';
import { hasInput } from '../../src/setup/generators.js';
import { layoutWith } from '../support/memory.js';

test.each([
  ['ro quiet splash', undefined],
  ['single', 'rescue.target'],
  ['emergency 3', 'multi-user.target'],
  ['5 -b', 'emergency.target'],
  ['S systemd.unit=job.target', 'job.target'],
  ['rd.systemd.unit=initrd.target note="1 single"', undefined],
])('the command line %j boots %s', (text, unit) => {
  expect(parseKernelCommandLine(text)).toMatchObject({ unit, faults: [] });
});

test('a word for bootwave that cannot be used is named, and the others still count', () => {
  expect(
    parseKernelCommandLine(
      'systemd.setenv="A=b c" systemd.setenv=1 systemd.unit=x systemd.show-status=0 quiet systemd.hostname=h\n',
    ),
  ).toEqual({
    environment: [['A', 'b c']],
    hostname: 'h',
    showStatus: false,
    faults: [
      "systemd.setenv=1 on the kernel's command line is ignored: expected NAME=value",
      "systemd.unit=x on the kernel's command line is ignored: expected a unit's whole name, such as rescue.target",
    ],
  });
});

const disk = (name, more = {}) =>
  new Map(
    Object.entries({
      ACTION: 'add',
      DEVPATH: `/devices/${name}`,
      DEVNAME: `/dev/${name}`,
      DEVLINKS: '/dev/block/8:0 /dev/disk/by-label/my\\x20data',
      TAGS: ':systemd:',
      ...more,
    }),
  );
const LABEL = 'dev-disk-by\\x2dlabel-my\\x5cx20data.device';

test('a device has a unit for each of its paths, and only its own in /sys pulls others in', () => {
  const table = new DeviceTable();
  const units = table.take(
    disk('sda', { SYSTEMD_ALIAS: '/dev/first nonsense', SYSTEMD_WANTS: 'scan@.service backup' }),
  );
  expect(units).toEqual(['sys-devices-sda.device', 'dev-sda.device', LABEL, 'dev-first.device']);
  expect(units.map((unit) => table.named(unit).wants)).toEqual([
    ['scan@sys-devices-sda.service', 'backup.service'],
    [],
    [],
    [],
  ]);
});

test.each([{ ACTION: 'remove' }, { SYSTEMD_READY: '0' }, { CURRENT_TAGS: ':seat:' }, { ID_RENAMING: '1' }])(
  'a device is gone after an event with %j',
  (more) => {
    const table = new DeviceTable();
    table.take(disk('sda'));
    expect([table.take(disk('sda', more)).length, [...table.names]]).toEqual([3, []]);
  },
);

test('a label that two disks claim stays until both have gone, and a moved device leaves its old name', () => {
  const table = new DeviceTable();
  table.replaceAll([disk('sda'), disk('sdb')]);
  table.take(disk('sda', { ACTION: 'remove' }));
  table.take(disk('sdc', { ACTION: 'move', DEVPATH_OLD: '/devices/sdb' }));
  expect([table.named(LABEL).path, table.named('dev-sdb.device')]).toEqual(['/sys/devices/sdc', undefined]);
  expect([table.replaceAll([]).length, [...table.names]]).toEqual([3, []]);
});

test("only udev's own messages about tagged devices are events", () => {
  const message = (prefix, text) => {
    const header = Buffer.alloc(40);
    header.write(prefix);
    header.writeUInt32LE(40, 16);
    return Buffer.concat([header, Buffer.from(text)]);
  };
  expect([...parseEvent(message('libudev', 'TAGS=:systemd:\0A=b=c\0'))]).toEqual([
    ['TAGS', ':systemd:'],
    ['A', 'b=c'],
  ]);
  for (const other of [
    message('add@/x', 'TAGS=:systemd:\0'),
    message('libudev', 'TAGS=:seat:\0'),
    Buffer.from('libudev\0'),
  ])
    expect(parseEvent(other)).toBeUndefined();
});

test("udev's database gives the same units as its events would", () => {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'udev-')));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const place = (path) => mkdirSync(dirname(join(root, path)), { recursive: true }) && undefined;
  const entries = {
    'b8:0': 'S:disk/by-label/a\nG:systemd\nQ:systemd\nV:1\n',
    n2: 'E:SYSTEMD_ALIAS=/sys/subsystem/net/devices/eth0\nG:systemd\n',
    '+module:fuse': 'G:systemd\nV:1\n',
    'c4:64': 'G:systemd\n',
  };
  const files = {
    'sys/devices/sda/uevent': 'DEVNAME=sda\n',
    'sys/class/net/eth0/ifindex': '2\n',
    'sys/module/fuse/uevent': '',
    ...Object.fromEntries(
      Object.entries(entries).flatMap(([id, text]) => [
        [`run/udev/data/${id}`, text],
        [`run/udev/tags/systemd/${id}`, ''],
      ]),
    ),
  };
  for (const [path, text] of Object.entries(files)) writeFileSync(place(path) ?? join(root, path), text);
  symlinkSync('../../devices/sda', place('sys/dev/block/8:0') ?? join(root, 'sys/dev/block/8:0'));
  expect(new DeviceTable().replaceAll(readUdevDatabase(root)).sort()).toEqual([
    'dev-disk-by\\x2dlabel-a.device',
    'dev-sda.device',
    'sys-class-net-eth0.device',
    'sys-devices-sda.device',
    'sys-subsystem-net-devices-eth0.device',
  ]);
});

test('the table of mounts gives the mount on top, and no autofs stand-in', () => {
  const table = parseMountTable(`1 0 8:0 / /my\\040disk rw shared:1 - ext4 /dev/sda rw
2 1 0:9 / /lazy rw - autofs bootwave fd=5
3 1 0:8 / /my\\040disk ro - nfs host:/x ro
`);
  expect([...table]).toEqual([['/my disk', { what: 'host:/x', type: 'nfs', options: 'ro' }]]);
});

test("a kernel's record keeps its bytes and its device, and a program's has its name taken off", () => {
  expect(parseKernelRecord('3,7,120,-;sda: bad\\x0ablock\n SUBSYSTEM=scsi\n').fields).toEqual([
    'MESSAGE=sda: bad\nblock',
    'PRIORITY=3',
    'SYSLOG_FACILITY=0',
    '_TRANSPORT=kernel',
    '_SOURCE_MONOTONIC_TIMESTAMP=120',
    'SYSLOG_IDENTIFIER=kernel',
    '_KERNEL_SUBSYSTEM=scsi',
  ]);
  expect(parseKernelRecord('30,8,130,-;shop[42]: open\n').fields).toEqual(
    expect.arrayContaining(['MESSAGE=open', 'SYSLOG_FACILITY=3', 'SYSLOG_IDENTIFIER=shop', 'SYSLOG_PID=42']),
  );
  expect(parseKernelRecord('nonsense')).toBeUndefined();
});

test.each([
  ['/usr/lib/x/systemd-veritysetup-generator', {}, 'ro quiet', false],
  ['/usr/lib/x/systemd-veritysetup-generator', {}, 'ro roothash=1f', true],
  ['/usr/lib/x/systemd-veritysetup-generator', { '/etc/veritytab': '# a comment\nusr /dev/a /dev/b 1f\n' }, '', true],
  ['/usr/lib/x/systemd-cryptsetup-generator', { '/etc/crypttab': '# a comment\n\n' }, '', false],
  ['/usr/lib/x/systemd-system-update-generator', { '/etc/system-update': '' }, '', true],
  ['/lib/x/systemd-system-update-generator', { '/system-update -> /var/not-mounted-yet': '' }, '', true],
  ['/etc/x/systemd-veritysetup-generator', {}, '', true],
  ['/usr/lib/x/shop-generator', {}, '', true],
])('whether %s has work, with the files %j and the words %j, is %s', (path, files, words, expected) => {
  expect(hasInput(new Root(layoutWith(files).disk), path, words)).toBe(expected);
});
