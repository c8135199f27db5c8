// Applies lines of tmpfiles.d without systemd-tmpfiles.
import {
  constants,
  copyFileSync,
  lutimesSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  type Stats,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { posix } from 'node:path';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { credentialFolders } from '../../host/conditions.js';
import type { Accounts } from '../../linux/accounts.js';
import { managerUid } from '../../linux/proc.js';
import {
  ensureFolder,
  forEachBelow,
  type Handle,
  makeLink,
  openSafely,
  readSafely,
  removeSafely,
} from '../../linux/safe-files.js';
import { AT_FDCWD, syscall } from '../../linux/syscall.js';
import { thisSystem } from '../../load/disk.js';
import { fileMode } from '../../unit/directives/values.js';
import { accessListSetter, attributeSetter, flagSetter } from './attributes.js';
import { holdsMount, isAdministrators, type Line, makesPath, pathsOf } from './lines.js';

const { S_IFMT, S_IFREG, S_IFDIR, S_IFIFO, S_IFLNK, S_IFCHR, S_IFBLK } = constants;
/** What each type of line makes, where that is not a folder. */
const FILE_TYPES: Readonly<Record<string, number>> = {
  f: S_IFREG,
  F: S_IFREG,
  p: S_IFIFO,
  L: S_IFLNK,
  c: S_IFCHR,
  b: S_IFBLK,
};

/** A line whose user and group have been looked up. */
interface Order extends Line {
  readonly uid: number | undefined;
  readonly gid: number | undefined;
}

/** Removals go first, the deepest first. Then paths are made, from the top down, and last come the lines that change them. */
export async function applyLines(
  lines: readonly Line[],
  accounts: Accounts,
  warn: (message: string) => void,
): Promise<void> {
  const round = (line: Line): number => ('rR'.includes(line.type) ? 0 : makesPath(line) ? 1 : 2);
  const depth = (line: Line): number => line.path.split('/').length * (round(line) === 0 ? -1 : 1);
  for (const line of [...lines].sort((a, b) => round(a) - round(b) || depth(a) - depth(b))) {
    // A package's lines are written for root on a whole machine, which may set any attribute.
    const mayFail =
      line.modifiers.includes('-') ||
      (!isAdministrators(line) && (managerUid() !== 0 || 'tThHaAcb'.includes(line.type)));
    const failed = (path: string) => (error: unknown) => mayFail || warn(`${line.place}: ${path}: ${causeOf(error)}`);
    try {
      const apply = await actionOf(line, accounts);
      for (const path of pathsOf(line)) await Promise.resolve(path).then(apply).catch(failed(path));
    } catch (error) {
      failed(line.path)(error);
    }
  }
}

async function actionOf(line: Line, accounts: Accounts): Promise<(path: string) => void> {
  const { type, argument = '', modifiers } = line;
  const [user, group] = [line.user, line.group].map((name) => name?.replace(/^:/, ''));
  const uid = user ? await accounts.idOf('user', user) : undefined;
  const order: Order = { ...line, uid, gid: group ? await accounts.idOf('group', group) : undefined };
  /** The capital letter of a type reaches all that is below the path too. */
  const changing = (change: (entry: Handle) => void) => (path: string) =>
    openWithoutFollowing(path)?.use((entry) => {
      if (type < 'a' && entry.stats.isDirectory()) forEachBelow(entry, (below) => hasOneName(below) && change(below));
      if (hasOneName(entry)) change(entry);
    });
  if (makesPath(line)) return () => make(order);
  switch (type.toLowerCase()) {
    case 'w':
      return (path) => {
        const content = contentOf(line);
        if (content)
          openSafely(path)?.use((file) =>
            writeFileSync(file.path, content, { flag: modifiers.includes('+') ? 'a' : 'r+' }),
          );
      };
    case 'r':
      return (path) => (type === 'R' ? removeTree(path) : removeSafely(path));
    case 'e':
      return changing((entry) => entry.stats.isDirectory() && adjust(entry, order, false));
    case 'z':
    case 'm':
      return changing((entry) => adjust(entry, order, false));
    case 't':
      return changing(attributeSetter(argument));
    case 'h':
      return changing(flagSetter(argument));
    case 'a':
      return changing(await accessListSetter(argument, modifiers.includes('+'), accounts));
    default:
      // `x` and `X` only spare paths from being aged, which is not part of the boot.
      return () => {};
  }
}

const openWithoutFollowing = (path: string): Handle | undefined =>
  openSafely(posix.dirname(path))?.use((folder) =>
    folder.stats.isDirectory() ? folder.child(posix.basename(path)) : undefined,
  );

const statOf = (path: string): Stats | undefined => openWithoutFollowing(path)?.use(({ stats }) => stats);

/** A file with a second name may be anyone's, and is left as it is. */
const hasOneName = ({ stats }: Handle): boolean => stats.isDirectory() || stats.nlink === 1;

function removeTree(path: string): void {
  if (holdsMount(path)) throw new BootwaveError('it is not removed, since it is a mount or holds one');
  removeSafely(path, { recursive: true });
}

/** Undefined where it is to come from a credential that the manager was not given. */
function contentOf({ modifiers, argument = '' }: Line): Buffer | undefined {
  const given = modifiers.includes('^')
    ? credentialFolders().flatMap((folder) => readSafely(`${folder}/${argument}`) ?? [])[0]
    : Buffer.from(argument);
  return given && modifiers.includes('~') ? Buffer.from(given.toString(), 'base64') : given;
}

function make(order: Order): void {
  const { type, modifiers, path } = order;
  const source = order.argument ?? `/usr/share/factory${path}`;
  const content = contentOf(order);
  const original = type === 'C' ? statOf(source) : undefined;
  const lacksTarget =
    type === 'L' && modifiers.includes('?') && !thisSystem().stat(posix.resolve(posix.dirname(path), source));
  if (!content || lacksTarget || (type === 'C' && !original)) return;
  const wanted = original ? original.mode & S_IFMT : (FILE_TYPES[type] ?? S_IFDIR);
  clearWay(order, wanted, source);
  if (type === 'L') return void makeLink(path, source);

  ensureFolder(posix.dirname(path)).use((folder) => {
    const [name, at] = [posix.basename(path), `${folder.path}/${posix.basename(path)}`];
    const found = folder.child(name)?.use(({ stats }) => stats);
    // An administrator's link stands in for what the line would make, and what it leads to is not the line's to change.
    if (found?.isSymbolicLink()) return;
    if (found && (found.mode & S_IFMT) !== wanted) throw new BootwaveError('something of another type is in its place');
    if (type === 'C') {
      if (!found || (found.isDirectory() && (modifiers.includes('+') || readdirSync(at).length === 0)))
        copy(source, folder, name, order);
    } else if (!found && wanted === S_IFDIR) mkdirSync(at, 0o700);
    else if (!found) syscall('cannot make it', 'mknodat', AT_FDCWD, at, wanted | 0o600, deviceOf(order));
    folder.child(name)?.use((entry) => {
      if (!hasOneName(entry) || (entry.stats.mode & S_IFMT) !== wanted) return;
      if (wanted === S_IFREG && type !== 'C' && (!found || type === 'F' || modifiers.includes('+')))
        writeFileSync(entry.path, content);
      const usualMode = found || type === 'C' ? undefined : wanted === S_IFDIR ? '755' : '644';
      adjust(entry, { ...order, mode: order.mode ?? usualMode }, !found);
    });
  });
}

/** `=` removes what has the wrong type, on the way to the path too. `+` has a link, FIFO or device replace what is there. */
function clearWay({ type, modifiers, path }: Order, wanted: number, linkTarget: string): void {
  if (modifiers.includes('='))
    for (const { index } of path.matchAll(/(?<=.)\//g)) {
      const above = path.slice(0, index);
      if (statOf(above) && thisSystem().stat(above)?.kind !== 'directory') removeTree(above);
    }
  const found = statOf(path);
  if (!found) return;
  const hasType = (found.mode & S_IFMT) === wanted;
  const isRight = hasType && (type !== 'L' || thisSystem().readLink(path) === linkTarget);
  if ((modifiers.includes('=') && !hasType) || (modifiers.includes('+') && 'Lpcb'.includes(type) && !isRight))
    removeTree(path);
}

function deviceOf({ type, argument = '' }: Line): number {
  if (type !== 'c' && type !== 'b') return 0;
  const [, major, minor] = /^(\d+):(\d+)$/.exec(argument) ?? [];
  if (major === undefined) throw new BootwaveError("expected the device's numbers, such as 1:3");
  return (Number(minor) % 256) + Number(major) * 256 + Math.floor(Number(minor) / 256) * 2 ** 20;
}

/** Adds what the folder lacks. Links stay as they are written, and the line's owner gets every copy. */
function copy(source: string, folder: Handle, name: string, order: Order): void {
  const at = `${folder.path}/${name}`;
  openWithoutFollowing(source)?.use(({ stats, path }) => {
    const isNew = folder.child(name)?.use(() => false) ?? true;
    if (isNew && stats.isDirectory()) mkdirSync(at, 0o700);
    else if (isNew && stats.isSymbolicLink()) symlinkSync(readlinkSync(source), at);
    else if (isNew && stats.isFile()) copyFileSync(path, at, constants.COPYFILE_EXCL);
    else if (isNew) syscall('cannot copy it', 'mknodat', AT_FDCWD, at, stats.mode, stats.rdev);
    folder.child(name)?.use((made) => {
      if (stats.isDirectory() && made.stats.isDirectory())
        for (const each of readdirSync(path)) copy(`${source}/${each}`, made, each, order);
      if (!isNew) return;
      if (managerUid() === 0) made.chown(order.uid ?? stats.uid, order.gid ?? stats.gid);
      made.chmod(stats.mode & 0o7777);
      lutimesSync(at, stats.atime, stats.mtime);
    });
  });
}

/** A column that starts with `:` applies only to what has just been made. */
function adjust(entry: Handle, order: Order, isNew: boolean): void {
  const { stats } = entry;
  const applies = (column: string | undefined): boolean => isNew || !/^~?:/.test(column ?? '');
  const uid = (applies(order.user) ? order.uid : undefined) ?? stats.uid;
  const gid = (applies(order.group) ? order.gid : undefined) ?? stats.gid;
  const changesOwner = uid !== stats.uid || gid !== stats.gid;
  if (changesOwner) entry.chown(uid, gid);
  if (!order.mode || !applies(order.mode)) return;
  // With `~`, a kind of access that nobody has stays off.
  const lacking = order.mode.includes('~')
    ? [0o111, 0o222, 0o444]
        .filter((bits) => !(stats.mode & bits))
        .reduce((all, bits) => all | bits, stats.isDirectory() ? 0 : 0o7000)
    : 0;
  const bits = fileMode(order.mode.replace(/^[~:]+/, '')) & ~lacking;
  // A change of owner clears the setuid and setgid bits.
  if (changesOwner || bits !== (stats.mode & 0o7777)) entry.chmod(bits);
}
