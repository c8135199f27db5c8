// File systems, disks and cpio archives, as their own tools make them.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { Root } from '../../src/base/root.js';
import { load, loadImage } from '../../src/index.js';
import { openImage } from '../../src/load/image/open.js';
import { folderWith, run, withoutPrivileges } from '../support/live.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';
import { contentsOf, hostileTree } from '../support/trees.js';

const withTools = needs(
  'mke2fs',
  'debugfs',
  'mksquashfs',
  'cpio',
  'bsdtar',
  'sfdisk',
  'partx',
  'zstd',
  'xz',
  'bzip2',
  'lz4',
  'lzop',
);

/** `ext FOLDER FILE`, `squash FOLDER FILE`, `newc FOLDER`, and `disk TABLE FILE...`, which fills a disk's partitions of 4 MiB. */
const TOOLS = `PATH=$PATH:/usr/sbin
  ext() { from=$1 to=$2; shift 2; mke2fs -q -t "\${TYPE:-ext4}" -d "$from" "$@" "$to" 4M; }
  squash() { mksquashfs "$@" -quiet -no-progress -processors 1; }
  newc() { (cd "$1" && find . -print0 | cpio --quiet -0 -o -H "\${2:-newc}"); }
  disk() {
    truncate -s 40M image; printf "$1" | sfdisk -q image; shift
    for start in $(partx -g -o START - image); do [ "$1" = - ] || dd if="$1" of=image seek="$start" conv=notrunc status=none; shift; done
  }`;

/** Runs a script that writes `image`, in a folder with these files. */
function made(script, files = {}) {
  const dir = folderWith(files);
  execFileSync('bash', ['-ec', `${TOOLS}\n${script}`], { cwd: dir, stdio: 'pipe' });
  return `${dir}/image`;
}

const system = (folder, name = 'a', program = '/usr/bin/app') => ({
  [`${folder}/usr/bin/app`]: '#!/bin/sh\n',
  [`${folder}/etc/systemd/system/${name}.service`]: service('', `ExecStart=${program}`),
  [`${folder}/etc/systemd/system/multi-user.target.wants/${name}.service -> ../${name}.service`]: '',
});
const servicesIn = (file, ...flags) => {
  const result = run(['plan', '--root', file, '--json', ...flags]);
  expect(result.stderr).toBe('');
  return result.json().jobs.flatMap(({ unit }) => (unit.endsWith('.service') ? unit : []));
};
const refusalOf = (file, ...flags) => {
  const { status, stdout, stderr } = run(['verify', '--root', file, ...flags]);
  expect(stdout).toBe('');
  return `${status} ${stderr}`;
};

withTools.each([
  ['ext4', 'ext $T image'],
  ['ext4 with files in their inodes', 'ext $T image -O inline_data -I 256'],
  ['ext2', 'TYPE=ext2 ext $T image'],
  ['ext4 in gzip', 'ext $T x; gzip <x >image'],
  ['squashfs', 'squash $T image'],
  ['squashfs with zstd and no fragments', 'squash $T image -comp zstd -no-fragments'],
  ...['newc', 'crc', 'odc'].map((form) => [`cpio as ${form}`, `newc $T ${form} >image`]),
  ...['gzip', 'zstd', 'xz', 'lzma', 'bzip2', 'lz4', 'lz4 -l', 'lzop'].map((tool) => [
    `cpio in ${tool}`,
    `newc $T | ${tool} >image`,
  ]),
  ['ext4 on a GPT', `ext $T x; disk 'label: gpt\n,4M,U\n,4M,L\n' - x`],
  ['squashfs on a logical partition of an MBR', `squash $T x; disk 'label: dos\n,4M,c\n,,E\n,4M,L\n' - - x`],
  ['a disk in xz', `ext $T x; disk 'label: dos\n,4M\n' x; xz -0 image; mv image.xz image`],
  [
    'a GPT with sectors of 4,096 bytes',
    `ext $T x; truncate -s 8M image; printf 'g\nn\n\n256\n\nw\n' | fdisk -b 4096 image; dd if=x of=image bs=1M seek=1 conv=notrunc`,
  ],
])('%s holds what its folder does, whatever the names are', async (_, script) => {
  const tree = hostileTree();
  const { '/lost+found': _added, ...found } = contentsOf(new Root(await openImage(made(`T=${tree}; ${script}`), {})));
  expect(found).toEqual(contentsOf(tree));
});

withTools.each(['ext r image', 'squash r image', 'newc r | gzip >image', `ext r x; disk 'label: gpt\n,4M\n' x`])(
  'after %j, any user can check the file, also from a pipe, and nothing is left behind',
  async (script) => {
    const file = made(`${script}; mv image './-odd?name=1'`, system('r', 'a', '/usr/bin/gone')).replace(/image$/, '');
    const [scratch, options] = [folderWith(), withoutPrivileges()];
    execFileSync('chmod', ['777', scratch]);
    const env = { PATH: '/usr/bin:/bin', TMPDIR: scratch };
    const verify = (root, more = {}) => run(['verify', `--root=${root}`], { ...options, cwd: file, env, ...more });
    const expected = { status: 1, stderr: '', stdout: verify('r').stdout };
    expect(expected.stdout).toContain('/usr/bin/gone does not exist');
    expect(verify('-odd?name=1')).toMatchObject(expected);
    expect(verify('-', { input: readFileSync(`${file}/-odd?name=1`) })).toMatchObject(expected);
    expect(run(['diff', 'r', './-odd?name=1'], { cwd: file }).status).toBe(0);
    expect((await loadImage(`${file}/-odd?name=1`)).plan()).toEqual(load({ root: `${file}/r` }).plan());
    expect(readdirSync(scratch)).toEqual([]);
  },
);

withTools.each([
  'newc early; newc r | gzip; newc late | gzip',
  'newc early; (newc r; newc late) | xz',
  'newc early | gzip; head -c 7 /dev/zero; newc r | gzip; head -c 600 /dev/zero; newc late | gzip',
  'newc r | zstd; head -c 3 /dev/zero; newc late | zstd; head -c 3 /dev/zero',
])('every archive of an initramfs is read: %s', (script) => {
  const files = { 'early/kernel/x86/microcode/a.bin': 'x', ...system('r'), ...system('late', 'b') };
  expect(servicesIn(made(`(${script}) >image`, files))).toEqual(['a.service', 'b.service']);
});

withTools('a cpio archive may have sockets, devices, and names that are absolute or climb', () => {
  const script = `node -e "require('net').createServer().listen('r/socket', process.exit)"
    (newc r; cd r/usr; printf '%s\\n' /dev/null ../../up/unit | cpio --quiet -o -H newc) >image`;
  const files = { ...system('r'), 'up/unit': service(), 'r/etc/systemd/system/up.service -> /up/unit': '' };
  expect(servicesIn(made(script, files), 'up.service')).toEqual(['up.service']);
});

describe('a disk', () => {
  const FILES = { ...system('a'), ...system('b', 'b'), 'data/notes': '' };
  const TWO = `ext a x; squash b y; ext data z; disk 'label: gpt\n,4M,U\nsize=4M,name="slot a"\nsize=4M,name=b\n,4M\n' - x y z`;

  withTools('with several roots asks which, and takes a number or a label', async () => {
    const file = made(TWO, FILES);
    expect(refusalOf(file)).toMatch(
      /^2 .*may be the root; choose one:\n.*1 .*\n +--partition 2 +'slot a': an ext.* with a root\n +--partition 3 +b: a squashfs.* with a root\n.*4 .*system\n$/,
    );
    expect([servicesIn(file, '--partition', 'slot a'), servicesIn(file, '--partition', '3')]).toEqual([
      ['a.service'],
      ['b.service'],
    ]);
    expect(refusalOf(file, '--partition', '9')).toMatch(/^2 .*it has no partition 9:\n/);
    expect(refusalOf(file, '--partition', '4')).toMatch(/^2 .*is not a system's root.*"notes"/);
    expect(run(['diff', file, file, '--partition', '2', '--partition', '3']).stdout).toMatch(
      /\+ +start +b.service.*\n +- +start +a.service/,
    );
    expect((await loadImage(file, { partition: 'b' })).unitNames()).toContain('b.service');
    expect(
      run(['completion', 'bash', '--names', '--', 'bootwave', 'cat', '--root', file, '--partition', '3']).stdout,
    ).toMatch(/^b.service$/m);
  });

  withTools('does not pass over a partition that it cannot read', () => {
    const file = made(`ext a x; printf XFSB >y; disk 'label: dos\n,4M\n,4M\n' x y`, FILES);
    expect(refusalOf(file)).toMatch(/^2 .*choose one:\n.*\n +--partition 2 +it is an XFS file system/);
    expect(servicesIn(file, '--partition', '1')).toEqual(['a.service']);
  });

  withTools('with no root says what it has', () =>
    expect(refusalOf(made(`ext data x; disk 'label: gpt\n,4M\n' x`, FILES))).toMatch(
      /^2 .*none of its partitions holds a root:\n +--partition 1/,
    ),
  );

  const usr = (folder, name) => ({
    [`${folder}/bin/app`]: '#!/bin/sh\n',
    [`${folder}/bin/sh`]: '#!/bin/sh\n',
    [`${folder}/lib/systemd/system/${name}.service`]: service('', 'ExecStart=/bin/app'),
    [`${folder}/lib/systemd/system/multi-user.target.wants/${name}.service -> ../${name}.service`]: '',
  });

  withTools('has its /usr put in place, with or without a root', () => {
    const files = { 'r/etc/hostname': '', 'r/bin -> usr/bin': '', ...usr('u', 'a'), ...usr('v', 'b') };
    for (const script of [
      `ext r x; squash u y; disk 'label: gpt\n,4M\n,4M\n' x y`,
      `squash u y; disk 'label: gpt\n,4M\n' y`,
    ]) {
      const file = made(script, files);
      expect([servicesIn(file), run(['verify', '--root', file]).status]).toEqual([['a.service'], 0]);
    }
    const file = made(`ext r x; squash u y; squash v z; disk 'label: gpt\n,4M\n,4M\n,4M\n' x y z`, files);
    expect(refusalOf(file)).toMatch(/^2 .*may be its \/usr/);
    expect([servicesIn(file, '--partition', '1,2'), servicesIn(file, '--partition', '3')]).toEqual([
      ['a.service'],
      ['b.service'],
    ]);
  });

  const UUID = '11111111-2222-3333-4444-555555555555';
  withTools.each(['LABEL=apps', `UUID=${UUID}`, 'PARTLABEL=more', '/dev/mmcblk0p2', 'LABEL=other'])(
    'has the partition that fstab calls %s put in place, if it has one',
    (what) => {
      const files = {
        ...system('r', 'a', '/opt/serve'),
        'r/etc/fstab': `${what} /opt ext4 defaults\n`,
        'o/serve': '#!/bin/sh\n',
      };
      const file = made(`ext r x; ext o y -L apps -U ${UUID}; disk 'label: gpt\n,4M\nsize=4M,name=more\n' x y`, files);
      expect(run(['verify', '--root', file]).status).toBe(what === 'LABEL=other' ? 1 : 0);
    },
  );
});

const poke = (at, text) => `printf '${text}' | dd of=image bs=1 seek=$((${at})) conv=notrunc`;

withTools.each([
  ['a cut ext4', 'ext r image; truncate -s 3M image', /it is cut off/],
  ['an ext4 that was not unmounted', 'ext r image; debugfs -w -R "feature needs_recovery" image', /run e2fsck/],
  [
    'an ext4 with a damaged folder',
    'ext r image; debugfs -w -R "zap_block -f /etc/systemd 0" image',
    /debugfs cannot read it|damaged/,
  ],
  [
    'an ext4 whose folders loop',
    'ext r image; debugfs -w -R "link /etc /etc/systemd/up" image',
    /damaged at "\/etc\/systemd\/up"/,
  ],
  ['a cut squashfs', 'squash r image; truncate -s 200 image', /it is cut off/],
  [
    'a damaged squashfs',
    `squash r image -nopad; ${poke('$(stat -c %s image) - 150', 'x'.repeat(60))}`,
    /unsquashfs cannot read it/,
  ],
  ['a cut cpio', 'newc r | head -c 700 >image', /it is cut off/],
  ['a damaged cpio', `newc r >image; ${poke(130, 'zz')}`, /the header after "." is damaged/],
  ['a cpio with something after it', '(newc r; echo more) >image', /what follows its end mark/],
  ['a cut GPT disk', `ext r x; disk 'label: gpt\n,4M\n' x; truncate -s 3M image`, /cut off/],
  ['a cut MBR disk', `ext r x; disk 'label: dos\n,4M\n' x; truncate -s 3M image`, /partition 1: it is cut off/],
])('%s is refused', (_, script, message) => {
  const refusal = refusalOf(made(script, system('r')));
  expect([refusal[0], refusal]).toEqual(['1', expect.stringMatching(message)]);
});

withTools('a damaged file fails the check only if it is read', () => {
  const files = { ...system('r'), 'r/etc/systemd/system/notes': 'x'.repeat(5000) };
  const breaking = (name) =>
    made(`TYPE=ext2 ext r image; debugfs -w -R "sif /etc/systemd/system/${name} block[0] 99999999" image`, files);
  expect(run(['verify', '--root', breaking('notes')]).status).toBe(0);
  expect(run(['verify', '--root', breaking('a.service')])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('[unreadable]'),
  });
});

withTools.each([
  ['squash r image', 'squashfs-tools'],
  ['newc r >image', 'libarchive-tools'],
  [`disk 'label: dos\n,4M\n' -`, 'util-linux'],
])('a missing tool is named with its package: %j', (script, name) => {
  const { status, stderr } = run(['plan', '--root', made(script, system('r'))], { env: { PATH: folderWith() } });
  expect([status, stderr]).toEqual([1, expect.stringContaining(`not installed; install the package ${name}`)]);
});

withTools('a flag that has nothing to choose from is refused', () => {
  const file = made('ext r image', system('r'));
  for (const flag of ['--partition', '--image'])
    expect(refusalOf(file, flag, '1')).toMatch(/^2 .*nothing to choose from/);
  expect(refusalOf(file.replace(/image$/, 'r'), '--partition', '1')).toMatch(/^2 .*for an image file/);
});
