// The lines of tmpfiles.d that set extended attributes (`t`), the flags of chattr (`h`) and access lists (`a`).
import { closeSync, openSync } from 'node:fs';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import type { Accounts } from '../../linux/accounts.js';
import type { Handle } from '../../linux/safe-files.js';
import { syscall, trySyscall } from '../../linux/syscall.js';
import { splitWords } from '../../unit/words.js';

type Setter = (entry: Handle) => void;

function setAttribute({ path, stats }: Handle, name: string, value: Uint8Array): void {
  if (!stats.isSymbolicLink()) syscall(`cannot set ${name}`, 'setxattr', path, name, value, value.length, 0);
}

export function attributeSetter(argument: string): Setter {
  const pairs = Array.from(splitWords(argument, { escapes: 'c' }), ({ text }) => {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!name) throw new BootwaveError(`expected an attribute such as user.name=value, and got ${quote(text)}`);
    return [name, Buffer.from(value)] as const;
  });
  return (entry) => {
    for (const [name, value] of pairs) setAttribute(entry, name, value);
  };
}

/** Each letter's bit among an inode's flags. */
const FLAG_BITS: Readonly<Record<string, number>> = {
  s: 0,
  u: 1,
  c: 2,
  S: 3,
  i: 4,
  a: 5,
  d: 6,
  A: 7,
  j: 14,
  t: 15,
  D: 16,
  T: 17,
  e: 19,
  C: 23,
  P: 29,
};
const [GET_FLAGS, SET_FLAGS] = [0x80086601, 0x40086602];

export function flagSetter(argument: string): Setter {
  const [, sign, letters] = /^([-+=]?)([aAcCdDeijPsStTu]*)$/.exec(argument) ?? [];
  if (letters === undefined) throw new BootwaveError(`expected flags such as +i, and got ${quote(argument)}`);
  const bitsOf = (names: Iterable<string>): number =>
    [...names].reduce((all, name) => all | (1 << (FLAG_BITS[name] ?? 0)), 0);
  const cleared = bitsOf(sign === '=' ? Object.keys(FLAG_BITS) : letters);
  return ({ path, stats }) => {
    if (!stats.isFile() && !stats.isDirectory()) return;
    const fd = openSync(path, 'r');
    try {
      const flags = new Int32Array(2);
      syscall('cannot read its flags', 'ioctl', fd, GET_FLAGS, flags);
      flags[0] = ((flags[0] as number) & ~cleared) | (sign === '-' ? 0 : bitsOf(letters));
      syscall('cannot set its flags', 'ioctl', fd, SET_FLAGS, flags);
    } finally {
      closeSync(fd);
    }
  };
}

/** The kernel wants the entries of a list in the order of these tags. */
const TAG = { owner: 1, user: 2, ownGroup: 4, group: 8, mask: 16, other: 32 };
const [LIST_VERSION, NO_ID, ENTRY_BYTES] = [2, 2 ** 32 - 1, 8];

interface Grant {
  readonly tag: number;
  readonly id: number;
  readonly rights: number;
}

export async function accessListSetter(argument: string, adds: boolean, accounts: Accounts): Promise<Setter> {
  const written = await Promise.all(argument.split(',').map((text) => parseGrant(text.trim(), accounts)));
  return (entry) => {
    const { stats } = entry;
    const mayRun = stats.isDirectory() || (stats.mode & 0o111) !== 0;
    const base = [TAG.owner, TAG.ownGroup, TAG.other].map((tag, index) => ({
      tag,
      id: NO_ID,
      rights: (stats.mode >> (6 - 3 * index)) & 7,
    }));
    for (const list of stats.isDirectory() ? ['access', 'default'] : ['access']) {
      const name = `system.posix_acl_${list}`;
      const named = written
        .filter((grant) => grant.list === list)
        .map((grant) => ({ ...grant, rights: grant.rights | Number(grant.runsIfOthersDo && mayRun) }));
      if (named.length > 0)
        setAttribute(entry, name, encode([...base, ...(adds ? readList(entry, name) : []), ...named]));
    }
  };
}

async function parseGrant(text: string, accounts: Accounts) {
  const [, isDefault, kind, name, rights = ''] =
    /^(d(?:efault)?:)?([ugmo])[a-z]*:(?:([^:]*):)?([-rwxX]+)$/.exec(text) ?? [];
  if (!kind) throw new BootwaveError(`expected an entry such as group:adm:r-x, and got ${quote(text)}`);
  const tag = { u: name ? TAG.user : TAG.owner, g: name ? TAG.group : TAG.ownGroup, m: TAG.mask }[kind] ?? TAG.other;
  return {
    list: isDefault ? 'default' : 'access',
    tag,
    id: !name ? NO_ID : await accounts.idOf(kind === 'u' ? 'user' : 'group', name),
    rights: ['x', 'w', 'r'].reduce((all, letter, bit) => all | (Number(rights.includes(letter)) << bit), 0),
    runsIfOthersDo: rights.includes('X'),
  };
}

function readList({ path }: Handle, name: string): Grant[] {
  const bytes = Buffer.alloc(2 ** 16);
  const length = trySyscall('getxattr', path, name, bytes, bytes.length);
  const grants: Grant[] = [];
  for (let at = 4; at < length; at += ENTRY_BYTES)
    grants.push({ tag: bytes.readUInt16LE(at), rights: bytes.readUInt16LE(at + 2), id: bytes.readUInt32LE(at + 4) });
  return grants;
}

/** Of two entries for the same account the later wins. A list that names an account needs a mask, which by default limits nobody. */
function encode(all: readonly Grant[]): Buffer {
  const grants = [...new Map(all.map((grant) => [`${grant.tag}:${grant.id}`, grant])).values()];
  const masked = grants.filter(({ tag }) => tag & (TAG.user | TAG.ownGroup | TAG.group));
  if (masked.length > 1 && !grants.some(({ tag }) => tag === TAG.mask))
    grants.push({ tag: TAG.mask, id: NO_ID, rights: masked.reduce((sum, { rights }) => sum | rights, 0) });
  const bytes = Buffer.alloc(4 + ENTRY_BYTES * grants.length);
  let at = bytes.writeUInt32LE(LIST_VERSION);
  for (const { tag, id, rights } of grants.sort((a, b) => a.tag - b.tag || a.id - b.id))
    at = bytes.writeUInt32LE(id, bytes.writeUInt16LE(rights, bytes.writeUInt16LE(tag, at)));
  return bytes;
}
