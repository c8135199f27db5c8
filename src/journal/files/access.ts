// Gives the journal's folders and files systemd's owners and modes: root writes, and systemd-journal, adm and wheel read.
import { chmodSync, chownSync, existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { trySyscall } from '../../linux/syscall.js';
import { thisSystem } from '../../load/disk.js';
import { readOrEmpty } from '../../load/search/specifiers.js';

const [READ, WRITE, SEARCH] = [4, 2, 1];
const ACL_VERSION = 2;
const ACL_TAG = { owner: 1, namedUser: 2, group: 4, namedGroup: 8, mask: 16, others: 32 } as const;

/** Only the file is asked, as a name service may be slow or not yet up. */
function groupIds(...names: string[]): number[] {
  const groups = readOrEmpty(thisSystem(), '/etc/group');
  return names.flatMap((name) => new RegExp(`^${name}:[^:\n]*:(\\d+):`, 'm').exec(groups)?.[1] ?? []).map(Number);
}

/** Makes a machine's folder and the one above it, and leaves as it is whichever is already there. */
export function makeJournalFolder(folder: string, mode: number): void {
  for (const [path, wanted] of [
    [dirname(folder), 0o2755],
    [folder, mode],
  ] as const) {
    if (existsSync(path)) continue;
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    mkdirSync(path);
    grantReaders(path, wanted);
  }
}

/**
 * Without the privilege or the file system's support, fewer users can read, and never more.
 * @param uid One more user who may read.
 */
export function grantReaders(path: string, mode: number, uid?: number): void {
  try {
    for (const gid of groupIds('systemd-journal')) chownSync(path, -1, gid);
  } catch {
    // The manager's own group keeps it.
  }
  chmodSync(path, mode);
  const admins = [...new Set(groupIds('adm', 'wheel'))].sort((a, b) => a - b);
  if (admins.length === 0 && uid === undefined) return;
  const reading = (mode >> 3) & (READ | SEARCH);
  const entries = [
    [ACL_TAG.owner, (mode >> 6) & (READ | WRITE | SEARCH), -1],
    ...(uid === undefined ? [] : [[ACL_TAG.namedUser, reading, uid] as const]),
    [ACL_TAG.group, reading, -1],
    ...admins.map((gid) => [ACL_TAG.namedGroup, reading, gid] as const),
    [ACL_TAG.mask, reading, -1],
    [ACL_TAG.others, mode & (READ | SEARCH), -1],
  ] as const;
  const list = Int32Array.of(ACL_VERSION, ...entries.flatMap(([tag, rights, id]) => [tag | (rights << 16), id]));
  trySyscall('setxattr', path, 'system.posix_acl_access', list, list.byteLength, 0);
}
