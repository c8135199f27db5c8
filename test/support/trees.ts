// Folders to pack into images, and the comparison of what comes out with what went in.
import { execFileSync } from 'node:child_process';
import { linkSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { Root } from '../../src/base/root.js';
import { realDisk } from '../../src/load/disk.js';
import { folderWith } from './live.js';

/** Names that a tool could take for options, commands, patterns or lines of its own output. */
const HOSTILE = [
  '-rf',
  'a b ',
  '"; quit',
  '<2>',
  'back\\slash',
  '*',
  '[a]?',
  '$(id)',
  'x -> y',
  'two\nlines',
  '\n-rw-r--r-- 0 3 2020-01-01 00:00 squashfs-root',
  '\x1b[31m',
  'caf\xc3\xa9',
  'caf\xe9',
  'n'.repeat(255),
].map((name) => Buffer.from(name, 'latin1'));

/** A folder with files, links and folders of every hostile name, and with hard links, a FIFO and a file of many blocks. */
export function hostileTree(more = {}) {
  const dir = folderWith({
    'etc/a': 'linked',
    'etc/empty': '',
    'usr/large': 'large\n'.repeat(40_000),
    'usr/run': '#!/bin/sh\n',
    ...more,
  });
  for (const name of ['etc/b', 'usr/c']) linkSync(`${dir}/etc/a`, `${dir}/${name}`);
  execFileSync('mkfifo', [`${dir}/etc/fifo`]);
  for (const [index, name] of HOSTILE.entries()) {
    const path = (...parts) =>
      Buffer.concat([dir, ...parts].flatMap((part, at) => [Buffer.from(at ? '/' : ''), Buffer.from(part)]));
    mkdirSync(path('opt', 'é', name), { recursive: true });
    writeFileSync(path('opt', 'é', name, name), `file ${index}`);
    writeFileSync(path('etc', name), `# ${index}\n`);
    symlinkSync(name, path('usr', name));
  }
  return dir;
}

/** All that a plan can learn of a `Root` or a folder, by path. */
export function contentsOf(source) {
  const root = typeof source === 'string' ? new Root(realDisk(source)) : source;
  const found = {};
  const folders = [''];
  for (const folder of folders) {
    for (const [name, kind] of root.list(folder)) {
      const path = `${folder}/${name}`;
      if (kind === 'directory') folders.push(path);
      const content = kind === 'file' ? root.read(path) : root.readLink(path);
      found[path] = { kind, content, mode: kind === 'file' ? root.stat(path).mode & 0o777 : undefined };
    }
  }
  return found;
}
