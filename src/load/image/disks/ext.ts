// Reads ext2, ext3 and ext4 through debugfs. Its commands name inodes by number, so no name in the image can act as one.
import { randomUUID } from 'node:crypto';
import type { EntryKind } from '../../../base/disk.js';
import { BootwaveError } from '../../../base/errors.js';
import { quote } from '../../../base/strings.js';
import { nameFrom, pathFrom } from '../../raw-names.js';
import type { Allowance, Layer } from '../layer.js';
import { IMAGE_LIMITS } from '../limits.js';
import { textAt } from '../tar-headers.js';
import { runOn, THE_FILE } from '../tools.js';
import { checkLength, headOf, type Listed, type Region, withContents } from './volume.js';

interface Inode extends Listed {
  readonly number: number;
}

const ROOT_INODE = 2;
const KINDS: Readonly<Record<number, EntryKind>> = { 4: 'directory', 8: 'file', 10: 'link' };
const [NEEDS_RECOVERY, HAS_64_BITS] = [0x4, 0x80];
/** A shorter link lies in its inode, where `cat` does not find it. */
const SHORTEST_SLOW_LINK = 60;

const superblockOf = (region: Region): Buffer => headOf(region, 2048).subarray(1024);

/** The names by which fstab can mean it. */
export function extNames(region: Region): { uuid: string; label: string } {
  const block = superblockOf(region);
  const uuid = block.toString('hex', 104, 120).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return { uuid, label: textAt(block, 120, 16) };
}

export function readExt(region: Region, allowance: Allowance): Layer {
  const block = superblockOf(region);
  const features = block.readUInt32LE(96);
  const blocks = block.readUInt32LE(4) + (features & HAS_64_BITS ? block.readUInt32LE(336) * 2 ** 32 : 0);
  checkLength(region, blocks * 1024 * 2 ** block.readUInt32LE(24));
  if (features & NEEDS_RECOVERY)
    throw new BootwaveError(
      'it was not unmounted, and its journal may hold the newest changes; run e2fsck on it first',
    );
  const inodes = listAll(region, allowance);
  const links = inodes.filter(({ kind }) => kind === 'link');
  const targets = new Map(contentsOf(region, links).map((target, index) => [links[index], pathFrom(target)]));
  for (const target of targets.values()) allowance.countName(target);
  return withContents(
    inodes.map((inode) => ({ ...inode, target: targets.get(inode) ?? '' })),
    (files) => contentsOf(region, files),
  );
}

/** One run of debugfs for each level of the tree. */
function listAll(region: Region, allowance: Allowance): Inode[] {
  const inodes: Inode[] = [];
  const seen = new Set([ROOT_INODE]);
  for (let level = [{ path: '', number: ROOT_INODE }]; level.length > 0; ) {
    const listings = debugfs(
      region,
      level.map(({ number }) => `ls -p <${number}>`),
    );
    level = level.flatMap(({ path: folder }, index) =>
      entriesIn(listings[index] as Buffer, folder).flatMap((inode) => {
        const path = `${folder}/${inode.name}`;
        allowance.count({ path, target: '' });
        inodes.push(inode);
        if (inode.kind === 'link' && inode.size > IMAGE_LIMITS.pathBytes) throw damaged(path);
        if (inode.kind !== 'directory') return [];
        if (seen.has(inode.number)) throw damaged(path);
        seen.add(inode.number);
        return { path, number: inode.number };
      }),
    );
  }
  return inodes;
}

const damaged = (path: string): BootwaveError =>
  new BootwaveError(`the file system is damaged at ${quote(path || '/')}`);

/** Each entry is `/inode/mode/uid/gid/name/size/` and a newline. A name can hold any byte but a slash. */
function entriesIn(listing: Buffer, folder: string): Inode[] {
  const text = listing.toString('latin1');
  const entries: Inode[] = [];
  let [end, hasParent] = [0, false];
  for (const [whole, number, octal = '', uid, gid, name = '', size] of text.matchAll(
    /\/(\d+)\/([0-7]+)\/(-?\d+)\/(-?\d+)\/([^/]*)\/(\d*)\/\n/gy,
  )) {
    end += whole.length;
    hasParent ||= name === '..';
    // Inode 0 marks a free place.
    if (number === '0' || name === '.' || name === '..') continue;
    const mode = Number.parseInt(octal, 8);
    if (mode >> 12 === 0) throw damaged(`${folder}/${name}`);
    const kind = KINDS[mode >> 12] ?? 'other';
    entries.push({
      folder,
      name: nameFrom(Buffer.from(name, 'latin1')),
      kind,
      mode,
      uid: Number(uid) >>> 0,
      gid: Number(gid) >>> 0,
      size: Number(size),
      target: '',
      number: Number(number),
    });
  }
  if (!hasParent || text.slice(end).trim() !== '') throw damaged(folder);
  return entries;
}

/** Of files and of links. */
function contentsOf(region: Region, inodes: readonly Inode[]): Buffer[] {
  const isInInode = ({ kind, size }: Inode): boolean => kind === 'link' && size < SHORTEST_SLOW_LINK;
  const outputs = debugfs(
    region,
    inodes.map((inode) => `${isInInode(inode) ? 'stat' : 'cat'} <${inode.number}>`),
  );
  return inodes.map((inode, index) => {
    const output = outputs[index] as Buffer;
    // The target comes last, in quotes. A small file that lies in its inode is printed with padding after it.
    const start = isInInode(inode) ? output.length - inode.size - '"\n'.length : 0;
    const isWhole = isInInode(inode)
      ? output.toString('latin1', 0, Math.max(0, start)).endsWith('link dest: "')
      : output.length >= inode.size;
    if (!isWhole) throw damaged(`${inode.folder}/${inode.name}`);
    return output.subarray(start, start + inode.size);
  });
}

/** Gives the output of each command. debugfs repeats a comment, so one that the image cannot hold parts the outputs. */
function debugfs({ fd, offset }: Region, commands: readonly string[]): Buffer[] {
  if (commands.length === 0) return [];
  const mark = `# ${randomUUID()}\n`;
  const input = commands.map((command) => `${mark}${command}\n`).join('') + mark;
  // With -c it does not read the maps of free space, which are of no use here.
  const harmless = /^debugfs \d|catastrophic mode/;
  const output = runOn(fd, 'debugfs', ['-c', '-f', '-', `${THE_FILE}?offset=${offset}`], { input, harmless });
  let at = output.indexOf(mark);
  return commands.map((command) => {
    const start = at + `${mark}debugfs: ${command}\n`.length;
    at = at < 0 ? at : output.indexOf(mark, start);
    if (at < 0) throw new BootwaveError('debugfs has not answered in the expected form');
    return output.subarray(start, at);
  });
}
