import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Root } from '../../src/base/root.js';
import { load, loadImage } from '../../src/index.js';
import { openImage } from '../../src/load/image/open.js';
import { blobPath, layerOf, layoutOf, tarOf } from '../support/images.js';
import { folderWith, run } from '../support/live.js';
import { service, target } from '../support/memory.js';
import { needs } from '../support/needs.js';

const fileWith = (content) => `${folderWith({ 'image.tar': content })}/image.tar`;
const opened = async (file, choice = {}) => new Root(await openImage(file, choice));
const layered = (...layers) => opened(folderWith(layoutOf({ layers: layers.map(layerOf) })));
const piped = (file, ...args) => run(args, { before: ['sh', '-c', 'file=$1; shift; cat "$file" | "$@"', 'sh', file] });

needs(
  'root',
  'umoci',
  'skopeo',
  'zstd',
)('every format that umoci, skopeo and tar write plans as the folder does', { timeout: 120_000 }, async () => {
  const dir = folderWith({
    'first/usr/lib/systemd/libsystemd-shared-257.so': '',
    'first/lib -> usr/lib': '',
    'first/usr/lib/systemd/system/a.service': service(),
    'first/usr/lib/systemd/system/gone.service': service(),
    [`first/usr/lib/systemd/system/${'long-'.repeat(30)}.service`]: service(),
    'first/etc/systemd/system/multi-user.target.wants/gone.service -> /lib/systemd/system/gone.service': '',
    'second/b.service': service('Wants=a.service | After=a.service | Wants=c.service'),
  });
  const script = `
    umoci init --layout oci; umoci new --image oci:v1; umoci unpack --image oci:v1 bundle
    cp -a first/. bundle/rootfs; umoci repack --refresh-bundle --image oci:v1 bundle
    cd bundle/rootfs; rm usr/lib/systemd/system/gone.service
    cp ../../second/b.service etc/systemd/system; ln usr/lib/systemd/system/a.service etc/systemd/system/c.service
    for unit in etc/systemd/system/b.service usr/lib/systemd/system/long-*; do ln -s /$unit etc/systemd/system/multi-user.target.wants; done
    cd ../..; umoci repack --image oci:v1 bundle
    copy() { skopeo --insecure-policy copy --quiet --tmpdir . "$@"; }
    copy oci:oci:v1 docker-archive:docker.tar:shop:1; copy oci:oci:v1 oci-archive:oci.tar:v1
    copy --dest-compress-format zstd --dest-compress oci:oci:v1 oci:zstd:v1
    for format in gnu pax; do tar -C bundle/rootfs --format=$format -cf $format.tar .; done
    gzip -k gnu.tar docker.tar; zstd -q pax.tar; tar -C zstd -cf zstd.tar .`;
  execFileSync('sh', ['-ec', script], { cwd: dir, stdio: 'pipe' });
  const blobs = readdirSync(`${dir}/zstd/blobs/sha256`).map((name) =>
    readFileSync(`${dir}/zstd/blobs/sha256/${name}`, 'hex'),
  );
  expect(blobs.filter((hex) => hex.startsWith('28b52ffd'))).toHaveLength(2);

  const expected = load({ root: `${dir}/bundle/rootfs` }).plan();
  expect(expected.jobs.filter(({ unit }) => unit.endsWith('.service'))).toHaveLength(4);
  for (const name of 'oci zstd docker.tar docker.tar.gz oci.tar zstd.tar gnu.tar gnu.tar.gz pax.tar pax.tar.zst'.split(
    ' ',
  ))
    expect((await loadImage(`${dir}/${name}`)).plan(), name).toEqual(expected);
  for (const name of ['docker.tar', 'zstd.tar', 'gnu.tar.gz'])
    expect(piped(`${dir}/${name}`, 'plan', '--root', '-', '--json').json(), name).toEqual(
      JSON.parse(JSON.stringify(expected)),
    );
});

describe('layers', () => {
  test('a whiteout hides what is below it, and nothing of its own layer', async () => {
    const root = await layered(
      { 'etc/a': '1', 'etc/b': '1', 'etc/d/x': '1' },
      { 'etc/b': '2', 'etc/.wh.a': '', 'etc/.wh.b': '', 'etc/.wh.d': '' },
    );
    expect([[...root.list('/etc').keys()], root.read('/etc/b')]).toEqual([['b'], '2']);
  });

  test('an opaque folder keeps only its own layer, wherever the mark stands', async () => {
    const root = await layered(
      { 'etc/old': '', 'etc/d/old': '', 'usr/kept': '' },
      { 'etc/d/new': '', 'etc/.wh..wh..opq': '', 'etc/late': '' },
    );
    expect(['/etc', '/etc/d', '/usr'].map((path) => [...root.list(path).keys()])).toEqual([
      ['d', 'late'],
      ['new'],
      ['kept'],
    ]);
  });

  test('a whiteout below a file, a new link or nothing changes nothing', async () => {
    const root = await layered(
      { 'etc/file/x': '', 'etc/link/x': '', 'usr/x': 'kept', 'usr/y': '', 'lib -> usr': '' },
      {
        'etc/file': 'now a file',
        'etc/file/.wh.x': '',
        'etc/link -> /usr': '',
        'etc/link/.wh.x': '',
        'etc/link/.wh..wh..opq': '',
        'etc/none/.wh.x': '',
        'lib/.wh.y': '',
      },
    );
    expect([root.read('/etc/file'), root.read('/etc/link/x'), root.stat('/etc/none'), root.stat('/usr/y')]).toEqual([
      'now a file',
      'kept',
      undefined,
      undefined,
    ]);
  });

  test('a hard link keeps its contents when the other name is replaced', async () => {
    const root = await layered({ 'etc/a': 'old' }, { 'etc/b => etc/a': '' }, { 'etc/a': 'new' });
    expect([root.read('/etc/a'), root.read('/etc/b')]).toEqual(['new', 'old']);
  });

  test('an entry goes through a link to a folder, and a folder replaces such a link', async () => {
    const base = { 'usr/lib/a': '', 'lib -> usr/lib': '' };
    expect([...(await layered(base, { 'lib/b': '' })).list('/usr/lib').keys()]).toEqual(['a', 'b']);
    const replaced = await layered(base, { 'lib/': '', 'lib/.wh..wh..opq': '' });
    expect([replaced.list('/lib').size, replaced.list('/usr/lib').size]).toEqual([0, 1]);
  });

  test('no entry or link leads outside the image', async () => {
    const outside = folderWith({ secret: 'secret' });
    const root = await layered({ [`etc/out -> ../../..${outside}`]: '', 'etc/out/new': 'x', '../../etc/up': 'up' });
    expect([root.read('/etc/out/secret'), root.read('/etc/up'), readdirSync(outside)]).toEqual([
      undefined,
      'up',
      ['secret'],
    ]);
    await expect(layered({ [`etc/hard => ${outside}/secret`]: '' })).rejects.toThrow(
      /"\/etc\/hard" is a hard link to .* no file in the image/,
    );
    const layer = layerOf({ 'etc/a': '' });
    const { [blobPath(layer)]: _, ...rest } = layoutOf({ layers: [layer] });
    const linkedOut = folderWith({ ...rest, [`${blobPath(layer)} -> ${fileWith(layer)}`]: '' });
    await expect(opened(linkedOut)).rejects.toThrow(/the layer blobs\/sha256\/\w+: it is missing/);
  });

  test('a file that was not kept is read in a second pass, which a pipe cannot have', async () => {
    const files = { 'etc/systemd/system/a.service -> /usr/share/shop/unit': '', 'usr/share/shop/unit': service() };
    const file = fileWith(gzipSync(tarOf(layoutOf({ layers: [layerOf(files)] }))));
    expect((await loadImage(file)).plan('a.service').ok).toBe(true);
    expect(piped(file, 'plan', 'a.service', '--root', '-').stderr).toMatch(/a.service.*was not kept.*save the image/);
  });
});

test('of several images, the flags choose one, and without them all are listed', async () => {
  const image = (name, architecture) => ({
    name,
    architecture,
    layers: [layerOf({ 'etc/which': `${name} ${architecture}` })],
  });
  const file = fileWith(
    tarOf(layoutOf(image('example.org/shop:1', 'amd64'), image('shop:2', 'amd64'), image('shop:2', 'arm64'))),
  );
  const which = async (choice) => (await opened(file, choice)).read('/etc/which');
  expect(await which({ image: 'shop:1' })).toBe('example.org/shop:1 amd64');
  expect(await which({ platform: 'linux/arm64' })).toBe('shop:2 arm64');
  await expect(which({ image: 'shop:3' })).rejects.toThrow(/no image fits --image shop:3; it holds:\n.*shop:1/);
  const { status, stderr } = run(['plan', '--root', file, '--image', 'shop:2']);
  expect([status, stderr]).toEqual([
    2,
    expect.stringMatching(
      /choose one:\n +--image shop:2 --platform linux\/amd64\n +--image shop:2 --platform linux\/arm64\n$/,
    ),
  ]);
  expect(run(['diff', file, file, '--image', 'shop:1', '--image', 'shop:2', '--platform', 'linux/amd64']).status).toBe(
    0,
  );
});

describe('a faulty image is refused, and the fault is named', () => {
  const plain = tarOf({ 'etc/a': 'a', 'usr/noise': randomBytes(100_000) });
  const flipped = (bytes, at) => Buffer.from(bytes.map((byte, index) => (index === at ? byte ^ 255 : byte)));
  const withLayer = (layer, stored) => {
    const { [blobPath(layer)]: _, ...rest } = layoutOf({ layers: [layer] });
    return tarOf(stored ? { [blobPath(layer)]: stored, ...rest } : rest);
  };
  const good = layoutOf({ layers: [plain] });
  const manifest = Object.keys(good).at(-2);

  test.each([
    ['an empty file', '', /it is empty/],
    ['text', 'words\n'.repeat(200), /not a tar archive/],
    ['a tar cut in a file', plain.subarray(0, 5000), /cut off in "usr\/noise"/],
    ['a tar cut between entries', plain.subarray(0, 1024), /cut off in the entry after "etc\/a"/],
    ['a damaged header', flipped(plain, 1030), /the header after "etc\/a" is damaged/],
    ['cut gzip', gzipSync(plain).subarray(0, -4), /cut off in its gzip data/],
    ['damaged gzip', flipped(gzipSync(plain), 50_000), /gzip data is damaged/],
    ['damaged zstd', Buffer.from('28b52ffd'.padEnd(400, 'f'), 'hex'), /zstd data is damaged/],
    ['cut zstd', Buffer.from('28b52ffd0058810000616263', 'hex'), /cut off in its zstd data/],
    ['a missing layer', withLayer(plain), /the layer blobs\/sha256\/\w+: it is missing/],
    ['a short layer', withLayer(plain, plain.subarray(0, 1024)), /the layer .*cut off: it has 1024 bytes/],
    ['a changed layer', withLayer(plain, flipped(plain, 512)), /the layer .*its digest is wrong/],
    [
      'a changed manifest',
      tarOf({ ...good, [manifest]: good[manifest].replace('config', 'CONFIG') }),
      /its digest is wrong/,
    ],
    ['a path for a digest', tarOf({ 'index.json': '{"manifests":[{"digest":"sha256:../x"}]}' }), /where a digest/],
    ['a huge index', tarOf({ 'index.json': ' '.repeat(5 * 2 ** 20) }), /index.json: it is larger than the limit/],
    ['an endless name', tarOf({ [`etc/${'a/'.repeat(3000)}b`]: '' }), /"etc\/a\/a.*longer than the limit/],
  ])('%s', async (_, content, message) => {
    const file = fileWith(content);
    await expect(opened(file)).rejects.toThrow(message);
    expect(piped(file, 'plan', '--root', '-')).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });

  test('a large plain layer is checked only on request', { timeout: 60_000 }, async () => {
    const large = tarOf({ 'etc/a': 'a', 'usr/large': Buffer.alloc(65 * 2 ** 20) });
    const layout = layoutOf({ layers: [large] });
    large[2000] = 1;
    const dir = folderWith(layout);
    expect((await opened(dir)).read('/etc/a')).toBe('a');
    await expect(opened(dir, { checkDigests: true })).rejects.toThrow(/its digest is wrong/);
  });
});

needs('xz', 'bzip2')('xz and bzip2 are read through their own programs, whose complaints are passed on', async () => {
  for (const program of ['xz', 'bzip2']) {
    const whole = execFileSync(program, { input: tarOf({ 'etc/a': 'a', 'usr/noise': randomBytes(200_000) }) });
    expect((await opened(fileWith(whole))).read('/etc/a')).toBe('a');
    await expect(opened(fileWith(whole.subarray(0, -20)))).rejects.toThrow(`${program}:`);
    await expect(opened(fileWith(execFileSync(program, { input: randomBytes(200_000) })))).rejects.toThrow('not a tar');
    expect(piped(fileWith(whole), 'plan', '--root', '-').status).toBe(0);
    await expect(opened(folderWith(layoutOf({ layers: [whole] })))).rejects.toThrow('which a layer cannot be');
    expect(
      run(['plan', '--root', fileWith(whole)], { env: { PATH: folderWith({ 'mkfifo -> /usr/bin/mkfifo': '' }) } })
        .stderr,
    ).toContain('not installed');
  }
});

test('an image file answers questions about enabling, and is never changed', () => {
  const file = fileWith(
    tarOf({
      'etc/systemd/system/a.service': `${service()}[Install]\nWantedBy=multi-user.target\n`,
      'etc/systemd/system/b.target': target(),
    }),
  );
  expect(run(['enable', 'a', '--root', file, '--dry-run']).stdout).toContain('Would create');
  expect(run(['enable', 'a', '--root', file])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('never changed'),
  });
  expect(() => load({ root: file })).toThrow(/loadImage/);
});
