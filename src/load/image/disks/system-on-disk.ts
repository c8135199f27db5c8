// Finds the root among a disk's partitions, and puts the others where a boot would mount them.
import { BootwaveError } from '../../../base/errors.js';
import { Root } from '../../../base/root.js';
import { shellWord } from '../../../base/shell-word.js';
import { parseFstab } from '../../../unit/fstab.js';
import { isRoot } from '../../search/no-root.js';
import { readOrEmpty } from '../../search/specifiers.js';
import { ImageDisk } from '../image-disk.js';
import { type Partition, partitionsOf } from './partitions.js';
import type { Region } from './volume.js';

/** One that cannot be read may be anything, so it is never passed over without a word. */
type Role = 'root' | 'usr' | 'unread' | 'other';

function roleOf(partition: Partition): Role {
  if (!partition.mayHoldSystem) return 'other';
  const { contents } = partition;
  if (contents instanceof BootwaveError) return 'unread';
  const root = new Root(contents);
  if (!root.stat('/etc') && !root.stat('/usr') && (root.stat('/lib/systemd') || root.stat('/lib/os-release')))
    return 'usr';
  return isRoot(root) ? 'root' : 'other';
}

/** @param choice What `--partition` says. */
export function systemOnDisk(disk: Region, choice: string | undefined): ImageDisk {
  const all = partitionsOf(disk);
  const chosen = choice === undefined ? [] : named(all, choice);
  const only = (role: Role, what: string): Partition | undefined => {
    const given = chosen.filter((each) => (roleOf(each) === 'usr') === (role === 'usr'));
    const fits = (each: Partition): boolean =>
      roleOf(each) === role || (chosen.length === 0 && roleOf(each) === 'unread');
    const [first, second] = given.length > 0 ? given : all.filter(fits);
    if (second)
      throw question(
        `several of its partitions may be ${what}; choose${role === 'usr' ? ', as in --partition ROOT,USR' : ' one'}`,
        all,
      );
    return first;
  };
  const root = only('root', 'the root');
  const system = root ? contentsOf(root) : new ImageDisk();
  mountFstab(
    system,
    all.filter((each) => each !== root && !chosen.includes(each)),
  );
  const needsUsr = new Root(system).list('/usr').size === 0 || chosen.some((each) => roleOf(each) === 'usr');
  const usr = needsUsr && only('usr', 'its /usr');
  if (!root && !usr) throw question('none of its partitions holds a root', all);
  if (usr) system.mount('/usr', contentsOf(usr));
  // With no root of its own, a system gets these links at its first boot.
  if (!root) for (const name of ['bin', 'sbin', 'lib', 'lib64']) system.addLink(name, `usr/${name}`);
  return system;
}

function contentsOf({ contents }: Partition): ImageDisk {
  if (contents instanceof BootwaveError) throw contents;
  return contents;
}

/** A label can hold a comma too. */
function named(all: readonly Partition[], choice: string): Partition[] {
  const fitting = (word: string): Partition[] => {
    const byNumber = all.filter(({ number }) => String(number) === word);
    return byNumber.length > 0 ? byNumber : all.filter(({ labels }) => labels.includes(word));
  };
  return (fitting(choice).length > 0 ? [choice] : choice.split(',')).flatMap((word) => {
    if (fitting(word).length === 0) throw question(`it has no partition ${shellWord(word)}`, all);
    return fitting(word);
  });
}

function question(fault: string, all: readonly Partition[]): BootwaveError {
  const lines = all.map((partition) => {
    const { number, labels, format } = partition;
    const role = roleOf(partition);
    const what =
      role === 'unread'
        ? (partition.contents as BootwaveError).message.replace(/^.*?: /, '')
        : [
            format?.name ?? 'no known file system',
            ...(role === 'other' ? [] : [`with ${role === 'root' ? 'a root' : '/usr'}`]),
          ].join(' ');
    return `\n  --partition ${number}  ${labels.map((label) => `${shellWord(label)}: `).join('')}${what}`;
  });
  return new BootwaveError(`${fault}:${lines.join('')}`, 2);
}

/** A partition that cannot be read leaves its folder as it is, unless units may lie there. */
function mountFstab(system: ImageDisk, partitions: readonly Partition[]): void {
  const { entries } = parseFstab(readOrEmpty(new Root(system), '/etc/fstab'), '/etc/fstab');
  const unused = new Set(partitions.filter(({ mayHoldSystem }) => mayHoldSystem));
  for (const { what, where, options = '' } of entries.sort((a, b) => a.where.length - b.where.length)) {
    const partition = [...unused].find(({ devices }) => devices.includes(what));
    if (!partition || !/^\/[^/]/.test(where) || options.split(',').includes('noauto')) continue;
    if (roleOf(partition) === 'unread' && !/^\/(usr|etc)(\/|$)/.test(where)) continue;
    unused.delete(partition);
    system.mount(where, contentsOf(partition));
  }
}
