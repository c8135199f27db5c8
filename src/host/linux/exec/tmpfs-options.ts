// The options of TemporaryFileSystem=. The kernel takes some as flags of the mount, and the file system takes the rest as text.

export const MS = { NOSUID: 2, NODEV: 4, NOEXEC: 8, BIND: 0x1000, REC: 0x4000, SLAVE: 0x80000 };
const READ_ONLY = 1;

/** The word that sets each flag, and the word that clears it. */
const FLAGS: readonly (readonly [sets: string, clears: string | undefined, flag: number])[] = [
  ['ro', 'rw', READ_ONLY],
  ['nosuid', 'suid', MS.NOSUID],
  ['nodev', 'dev', MS.NODEV],
  ['noexec', 'exec', MS.NOEXEC],
  ['sync', 'async', 0x10],
  ['mand', 'nomand', 0x40],
  ['dirsync', undefined, 0x80],
  ['nosymfollow', 'symfollow', 0x100],
  ['noatime', 'atime', 0x400],
  ['nodiratime', 'diratime', 0x800],
  ['silent', 'loud', 0x8000],
  ['relatime', 'norelatime', 0x200000],
  ['iversion', 'noiversion', 0x800000],
  ['strictatime', 'nostrictatime', 0x1000000],
  ['lazytime', 'nolazytime', 0x2000000],
];

/** systemd puts these before the unit's own, of which a later one undoes an earlier. */
const USUAL = 'nodev,strictatime,mode=0755,size=10%,nr_inodes=400k';

/** A word that is not known stays in the text, so that the kernel refuses it and the start fails. */
export function tmpfsOptions(written: string): { flags: number; options: string; readOnly: boolean } {
  let flags = 0;
  const rest: string[] = [];
  for (const word of `${USUAL},${written}`.split(',')) {
    const [sets, , flag] = FLAGS.find(([on, off]) => word === on || word === off) ?? [];
    if (flag) flags = word === sets ? flags | flag : flags & ~flag;
    else if (word !== '' && !/^x-/i.test(word)) rest.push(word);
  }
  return { flags: flags & ~READ_ONLY, options: rest.join(','), readOnly: (flags & READ_ONLY) !== 0 };
}
