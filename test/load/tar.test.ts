// Tars against POSIX and GNU's manual, as real programs write them and as they are put together byte by byte.
import { execFileSync } from 'node:child_process';
import { closeSync, ftruncateSync, openSync, readFileSync, writeSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Root } from '../../src/base/root.js';
import { openImage } from '../../src/load/image/open.js';
import { entryOf, paxOf, tarOf } from '../support/images.js';
import { folderWith } from '../support/live.js';
import { needs } from '../support/needs.js';
import { contentsOf, hostileTree } from '../support/trees.js';

const END = Buffer.alloc(1024);
const opened = async (...parts) => new Root(await openImage(`${folderWith({ tar: Buffer.concat(parts) })}/tar`, {}));
const WRITERS = [
  'tar --format=gnu',
  'tar --format=oldgnu',
  'tar --format=pax',
  'bsdtar --format=pax',
  'bsdtar --format=gnutar',
];

needs('bsdtar').each(WRITERS)('%s keeps every name, at each length and with any bytes', async (writer) => {
  const lengths = Array.from({ length: 12 }, (_, more) => 90 + more);
  const dir = hostileTree(
    Object.fromEntries(
      lengths.flatMap((length) => [
        [`opt/${'d'.repeat(length)}/file`, `${length}`],
        [`opt/link${length} -> ${'d'.repeat(length + 4)}/file`, ''],
      ]),
    ),
  );
  expect(
    contentsOf(await opened(execFileSync('sh', ['-c', `${writer} -cf - .`], { cwd: dir, stdio: 'pipe' }))),
  ).toEqual(contentsOf(dir));
});

needs('bsdtar').each([
  'tar --sparse --format=gnu',
  ...['0.0', '0.1', '1.0'].map((version) => `tar --sparse --format=pax --sparse-version=${version}`),
  'bsdtar --format=pax',
])('%s gives files with holes whole', async (writer) => {
  const dir = folderWith({ 'etc/after': 'after' });
  for (const [name, size, parts] of [
    ['etc/many', 2 ** 23, 60],
    ['etc/none', 2 ** 20, 0],
    ['etc/huge', 2 ** 34, 30],
  ]) {
    const fd = openSync(`${dir}/${name}`, 'w', 0o755);
    for (let part = 1; part <= parts; part++) writeSync(fd, `part ${part}`, part * 2 ** 17);
    ftruncateSync(fd, size);
    closeSync(fd);
  }
  const tar = execFileSync('sh', ['-c', `${writer} -cf - etc/many etc/none etc/huge etc/after`], {
    cwd: dir,
    maxBuffer: 2 ** 22,
  });
  for (const root of [await opened(tar), await opened(gzipSync(tar))]) {
    for (const name of ['many', 'none', 'after'])
      expect(root.read(`/etc/${name}`) === readFileSync(`${dir}/etc/${name}`, 'utf8'), name).toBe(true);
    expect(root.stat('/etc/huge')).toMatchObject({ kind: 'file', size: 2 ** 34, mode: 0o755 });
  }
});

test('the rarer forms of a header are read', async () => {
  const root = await opened(
    entryOf({ name: 'label', type: 'V' }),
    entryOf({ name: 'global', type: 'g' }, '14 comment=hi\n'),
    entryOf({ name: 'etc/old-folder/', type: '\0' }),
    entryOf({ name: 'etc/unknown-type', type: 'Z' }, 'a'),
    entryOf({ name: 'etc/binary-size', size: '\x80\0\0\0\0\0\0\0\0\0\0\x01' }, 'b'),
    entryOf({ name: 'etc/spaced-size', size: '         1 ' }, 'c'),
    entryOf({ name: 'etc/sign\xc3\xa9', isSigned: true }, 'd'),
    entryOf({ name: 'name', prefix: 'etc/prefix' }, 'e'),
    paxOf({ 'SCHILY.xattr.user.x': '\n14 path=wrong\n', size: '1' }),
    entryOf({ name: 'etc/pax-size', size: '0' }, 'f'),
    paxOf({ path: '' }),
    entryOf({ name: 'etc/taken-back' }, 'g'),
    END,
    Buffer.from('a signature'),
  );
  expect(Object.fromEntries(Object.entries(contentsOf(root)).map(([path, { content }]) => [path, content]))).toEqual({
    '/etc': undefined,
    '/etc/old-folder': undefined,
    '/etc/unknown-type': 'a',
    '/etc/binary-size': 'b',
    '/etc/spaced-size': 'c',
    '/etc/signé': 'd',
    '/etc/prefix': undefined,
    '/etc/prefix/name': 'e',
    '/etc/pax-size': 'f',
    '/etc/taken-back': 'g',
  });
});

const FILE = entryOf({ name: 'etc/a' }, 'a');
const sparse = (map) => [paxOf({ 'GNU.sparse.size': '10', 'GNU.sparse.map': map }), FILE, END];

test.each([
  ['a header that has become zeros', [FILE, Buffer.alloc(4096), FILE, END], /entries follow its end mark/],
  ['two archives in a row', [tarOf({ 'etc/a': '' }), tarOf({ 'etc/b': '' })], /several archives were joined/],
  ['an extended header with no entry', [FILE, paxOf({ path: 'x' }), END], /header after "etc\/a" is damaged/],
  ['a pax record of the wrong length', [entryOf({ name: 'x', type: 'x' }, '99 path=a\n'), FILE, END], /malformed/],
  ['a pax size that is no number', [paxOf({ size: '-1' }), FILE, END], /its size is no number/],
  ['a huge extended header', [entryOf({ name: 'x', type: 'L', size: '77777777777' }), END], /limit of 1 MiB/],
  ['a size past the end', [entryOf({ name: 'etc/a', size: '77777777777' }), END], /cut off in "etc\/a"/],
  ['a part of a sparse file past its size', sparse('10,1'), /map of holes is damaged/],
  ['a sparse map with more data than is stored', sparse('0,5'), /map of holes is damaged/],
  [
    'an endless sparse map',
    [paxOf({ 'GNU.sparse.major': '1', 'GNU.sparse.realsize': '9' }), entryOf({ name: 'a' }, '999999999\n'), END],
    /map of holes/,
  ],
  ['a later volume', [entryOf({ name: 'etc/a', type: 'M' }), END], /another volume/],
  [
    'paths that make millions of folders',
    [tarOf(Object.fromEntries(Array.from({ length: 600 }, (_, n) => [`${n}/${'a/'.repeat(2000)}b`, ''])))],
    /past the limit of 1000000 entries/,
  ],
])('a tar with %s is refused', (_, parts, message) => expect(opened(...parts)).rejects.toThrow(message));
