// Damages sound input at random, and gives it to one reader. fuzz.test.ts runs this in a process of its own, under caps.
// Usage: node readers.mjs READER SEED RUNS. Each input must be read, or be refused with an error that is meant for the user.
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { BootwaveError } from '../../src/base/errors.js';
import { decodeMessage, encodeMessage, KIND } from '../../src/dbus/message.js';
import { Variant } from '../../src/dbus/types.js';
import { decompressed, tarArchive } from '../../src/load/image/archive.js';
import { heldBytes } from '../../src/load/image/bytes.js';
import { chooseImage } from '../../src/load/image/choose.js';
import { ImageDisk } from '../../src/load/image/image-disk.js';
import { Allowance, readLayer } from '../../src/load/image/layer.js';
import { imagesIn, memberFor } from '../../src/load/image/manifests.js';
import { blobPath, entryOf, paxOf, tarOf, withChecksum } from '../support/images.js';

const TOKENS = [
  '77777777777',
  '\x80\0\0\0\0\0\x1f\xff\xff\xff\xff\xff',
  '\xff\xff\xff\xff',
  '\0\0\0\0',
  '\xff\xff\xff\x7f',
  '../',
  '/',
  '.wh.',
  '\n',
  '99999999',
  '0',
  ',',
  'aaaa',
  '(((',
  'v',
];
const changes = fc.array(
  fc.record({
    at: fc.noBias(fc.nat()),
    bytes: fc.oneof(
      fc.uint8Array({ minLength: 1, maxLength: 1 }),
      fc.constantFrom(...TOKENS, ...'012345LKSxD').map((text) => Buffer.from(text, 'latin1')),
    ),
  }),
  { minLength: 1, maxLength: 4 },
);

/** @param places Where a change may begin. */
function damaged(sample, edits, places = [...sample.keys()]) {
  const bytes = Buffer.from(sample);
  for (const { at, bytes: other } of edits) Buffer.from(other).copy(bytes, places[at % places.length]);
  return bytes;
}

const oldSparse = entryOf({ name: 'etc/old', type: 'S' }, 'ab');
for (const [at, text] of [
  [386, '1000'],
  [398, '2'],
  [483, '2000'],
])
  oldSparse.write(text, at);
withChecksum(oldSparse.subarray(0, 512));

const TAR = Buffer.concat([
  oldSparse,
  paxOf({ 'GNU.sparse.size': '100', 'GNU.sparse.map': '0,1,50,1', 'GNU.sparse.name': 'etc/map' }),
  entryOf({ name: 'x' }, 'ab'),
  paxOf({ 'GNU.sparse.major': '1', 'GNU.sparse.realsize': '900', size: '514' }),
  entryOf({ name: 'etc/body' }, `${'2\n0\n1\n512\n1\n'.padEnd(512, '\0')}ab`),
  entryOf({ name: '@LongLink', type: 'L' }, 'etc/long/name\0'),
  entryOf({ name: 'x', prefix: 'y' }, '#!/bin/sh'),
  tarOf({
    'usr/lib/': '',
    'lib -> usr/lib': '',
    'lib/a': 'a',
    'etc/b => lib/a': '',
    'lib/.wh.a': '',
    'etc/.wh..wh..opq': '',
  }),
]);
/** Most of a tar is padding. The fields are the bytes that are set, and those just after them. */
const TAR_FIELDS = [...TAR.keys()].filter((at) => TAR[at] || TAR[at - 1] || [345, 482].includes(at % 512));
const HEADERS = [...TAR.keys()].filter(
  (at) => at % 512 === 0 && TAR.toString('latin1', at + 257, at + 262) === 'ustar',
);

function readAll(disk, folder = '') {
  for (const [name, kind] of disk.list(folder)) {
    if (kind === 'directory') readAll(disk, `${folder}/${name}`);
    else if (kind === 'file') disk.read(`${folder}/${name}`);
  }
}

const tar = fc
  .record({
    edits: changes,
    cut: fc.option(fc.nat(TAR.length), { freq: 2 }),
    form: fc.constantFrom('file', 'pipe', 'layer', 'gzip'),
  })
  .map(({ edits, cut, form }) => async () => {
    const whole = damaged(TAR, edits, TAR_FIELDS);
    // With a wrong checksum, hardly any damage would get past the first check.
    for (const at of HEADERS) withChecksum(whole.subarray(at, at + 512));
    const plain = cut !== null && cut % 4 === 0 ? whole.subarray(0, cut) : whole;
    const stored = form === 'gzip' ? damaged(gzipSync(plain), edits.slice(3)) : plain;
    const { bytes, reopen } = await decompressed(
      heldBytes(stored),
      form === 'pipe' ? undefined : () => heldBytes(stored),
    );
    if (form !== 'layer') return readAll((await tarArchive(bytes, reopen, new Allowance())).disk);
    const layer = await readLayer(bytes, {
      reopen,
      allowance: new Allowance(),
      isCheapToReread: true,
      needsEndMark: false,
    });
    readAll(new ImageDisk().apply(layer, true).apply(layer, true));
  });

const ODD_VALUES = [
  null,
  -1,
  1e308,
  '',
  [],
  [[]],
  {},
  { toString: 1 },
  { manifests: 1 },
  'sha256:0',
  'x:y',
  '../..',
  'unknown',
];

/** Now and then a field is replaced, before the digests above it are worked out. */
const manifests = fc
  .record({
    choices: fc.infiniteStream(fc.noBias(fc.nat(60))),
    values: fc.infiniteStream(fc.oneof(fc.constantFrom(...ODD_VALUES), fc.jsonValue({ maxDepth: 2 }))),
    isDocker: fc.boolean(),
  })
  .map(({ choices, values, isDocker }) => () => {
    const files = new Map();
    const odd = (value) => {
      if (choices.next().value === 0) return values.next().value;
      if (Array.isArray(value)) return value.map(odd);
      return typeof value === 'object' && value
        ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, odd(each)]))
        : value;
    };
    const blob = (type, value, path = undefined) => {
      const content = Buffer.from(JSON.stringify(odd(value)));
      files.set(path ?? blobPath(content), content);
      return {
        mediaType: `application/vnd.oci.image.${type}`,
        digest: blobPath(content).slice(6).replace('/', ':'),
        size: content.length,
        data: content.toString('base64'),
      };
    };
    const platform = { os: 'linux', architecture: 'arm64', variant: 'v8' };
    const config = blob(
      'config.v1+json',
      { ...platform, rootfs: { diff_ids: ['sha256:0'] } },
      isDocker ? 'c.json' : undefined,
    );
    const layers = [blob('layer.v1.tar', 'layer', isDocker ? 'l.tar' : undefined)];
    const image = {
      ...blob('manifest.v1+json', { config, layers }),
      platform,
      annotations: { 'io.containerd.image.name': 'a:1' },
    };
    if (isDocker) blob('', [{ Config: 'c.json', RepoTags: ['a:1'], Layers: ['l.tar'] }], 'manifest.json');
    else blob('', { manifests: [blob('index.v1+json', { manifests: [image, image] })] }, 'index.json');
    const archive = (path) => files.has(path) && { size: files.get(path).length, read: () => files.get(path) };
    for (const layer of chooseImage(imagesIn(archive), { platform: 'arm64' }).layers) memberFor(archive, layer);
  });

const MESSAGE = encodeMessage(
  { kind: KIND.call, path: '/a', interface: 'a.B', member: 'C', signature: 'sa(sv)aaygta{sb}' },
  7,
  [
    'name',
    [
      ['a', new Variant('as', ['x', 'y'])],
      ['b', new Variant('v', new Variant('(ud)', [1, 2]))],
    ],
    [Buffer.from('bytes')],
    'a{sv}',
    1n,
    [['c', true]],
  ],
);

const dbus = fc.tuple(changes, fc.nat(2000)).map(([edits, keep]) => () => {
  const bytes = damaged(MESSAGE, edits).subarray(0, keep);
  // The length of the body is made to fit, or a cut message would always be refused at once.
  const body = bytes.length - (MESSAGE.length - MESSAGE.readUInt32LE(4));
  if (body >= 0) bytes.writeUInt32LE(body, 4);
  decodeMessage(bytes).body();
});

/** A reader puts a file's name before any error, so it is the innermost one that tells a refusal from a bug. */
const isRefusal = (error) => (error.cause instanceof Error ? isRefusal(error.cause) : error instanceof BootwaveError);

const [reader, seed, runs] = process.argv.slice(2);
const outcomes = { read: 0, refused: 0 };
await fc.assert(
  fc.asyncProperty({ tar, manifests, dbus }[reader], async (attempt) => {
    try {
      await attempt();
      outcomes.read++;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      outcomes.refused++;
    }
  }),
  { seed: Number(seed), numRuns: Number(runs) },
);
process.stdout.write(JSON.stringify({ ...outcomes, megabytes: process.resourceUsage().maxRSS / 1024 }));
