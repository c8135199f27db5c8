// Reads squashfs through unsquashfs, which lists it and prints its files. Nothing is unpacked.
import { randomUUID } from 'node:crypto';
import type { EntryKind } from '../../../base/disk.js';
import { BootwaveError } from '../../../base/errors.js';
import { pathFrom, rawPath } from '../../raw-names.js';
import type { Allowance, Layer } from '../layer.js';
import { locate, runOn, THE_FILE } from '../tools.js';
import { checkLength, headOf, type Listed, type Region, withContents } from './volume.js';

const KINDS: Readonly<Record<string, EntryKind>> = { d: 'directory', '-': 'file', l: 'link' };
const USED_BYTES_AT = 40;

export function readSquashfs(region: Region, allowance: Allowance): Layer {
  checkLength(region, Number(headOf(region, USED_BYTES_AT + 8).readBigUInt64LE(USED_BYTES_AT)));
  return withContents(listAll(region, allowance), (files) => contentsOf(region, files));
}

const flagsFor = ({ offset }: Region): string[] => [
  '-offset',
  String(offset),
  '-no-xattrs',
  '-strict-errors',
  '-processors',
  '1',
  '-data-queue',
  '4',
  '-frag-queue',
  '4',
];

/**
 * The listing is that of `ls -l`, with names as they are, newlines and arrows included. Each path begins with the folder to
 * unpack to, so a folder that the image cannot name marks where an entry starts. A link's size is the length of its target.
 */
function listAll(region: Region, allowance: Allowance): Listed[] {
  const mark = `/${randomUUID()}`;
  const output = runOn(region.fd, 'unsquashfs', [...flagsFor(region), '-lln', '-dest', mark, THE_FILE]);
  const entries: Listed[] = [];
  for (let at = output.indexOf(mark); at >= 0; ) {
    const next = output.indexOf(mark, at + mark.length);
    const details = output.toString('latin1', output.lastIndexOf('\n', at) + 1, at);
    const [, type = '', permissions = '', uid, gid, stated] =
      /^(.)(.{9}) +(\d+)\/(\d+) +(?:\d+, *)?(\d+) \S+ \S+ $/.exec(details) ?? [];
    if (stated === undefined) throw new BootwaveError('unsquashfs has not answered in the expected form');
    const kind = KINDS[type] ?? 'other';
    const size = kind === 'file' || kind === 'link' ? Number(stated) : 0;
    const end = output.lastIndexOf('\n', next);
    const nameEnd = kind === 'link' ? end - size - ' -> '.length : end;
    if (kind === 'link' && output.toString('latin1', nameEnd, end - size) !== ' -> ')
      throw new BootwaveError('the file system is damaged: a link has the wrong length');
    const path = pathFrom(output.subarray(at + mark.length, nameEnd));
    const target = kind === 'link' ? pathFrom(output.subarray(end - size, end)) : '';
    // The three special bits show in the places of the three x.
    const special = [2, 5, 8].map((place) => Number(/[st]/i.test(permissions.charAt(place)))).join('');
    const mode = Number.parseInt(special + permissions.replace(/[^-ST]/g, '1').replace(/[^1]/g, '0'), 2);
    const slash = path.lastIndexOf('/');
    allowance.count({ path, target });
    if (path !== '')
      entries.push({
        folder: path.slice(0, slash),
        name: path.slice(slash + 1),
        kind,
        mode,
        uid: Number(uid),
        gid: Number(gid),
        size,
        target,
      });
    at = next;
  }
  return entries;
}

function contentsOf(region: Region, files: readonly Listed[]): Buffer[] {
  const args = [...flagsFor(region), '-no-wildcards', '-cat', THE_FILE];
  const paths = files.map(({ folder, name }) => rawPath(`${folder}/${name}`));
  // Node passes only UTF-8 as an argument, and xargs any bytes.
  const output = paths.every((path) => typeof path === 'string')
    ? runOn(region.fd, 'unsquashfs', [...args, ...paths])
    : runOn(region.fd, 'xargs', ['-0', locate('unsquashfs'), ...args], {
        input: Buffer.concat(paths.flatMap((path) => [Buffer.from(path), Buffer.of(0)])),
      });
  let end = 0;
  const contents = files.map(({ size }) => {
    end += size;
    return output.subarray(end - size, end);
  });
  if (end !== output.length) throw new BootwaveError(`unsquashfs gave ${output.length} bytes in place of ${end}`);
  return contents;
}
