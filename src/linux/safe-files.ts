/*
 * File operations for a manager that works in folders which its services can write to.
 *
 * A path is walked one part at a time, through descriptors, so that nothing can be swapped between a check and its use.
 * A link that another user could have planted is followed only to what that same user owns.
 */

import {
  chmodSync,
  closeSync,
  constants,
  type Dirent,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readlinkSync,
  rmdirSync,
  type Stats,
  statSync,
  symlinkSync,
  unlinkSync,
} from 'node:fs';
import { posix } from 'node:path';
import { BootwaveError, errorCode, explained } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { readBounded } from '../load/disk.js';
import { spend } from './allowance.js';
import { AT_EMPTY_PATH, F_DUPFD_CLOEXEC, O_PATH, syscall } from './syscall.js';

/** An open reference to a file, which stays the same file whatever happens to its name. */
export class Handle {
  readonly stats: Stats;

  constructor(readonly fd: number) {
    this.stats = fstatSync(fd);
  }

  /** A path to this very file. */
  get path(): string {
    return `/proc/self/fd/${this.fd}`;
  }

  /** Never follows a link. */
  child(name: string): Handle | undefined {
    try {
      return new Handle(openSync(`${this.path}/${name}`, O_PATH | constants.O_NOFOLLOW));
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  /** A folder's size grows with its entries, so a large one is known before it is read. */
  list(): Dirent[] {
    spend(this.stats.size / 512);
    return readdirSync(this.path, { withFileTypes: true });
  }

  chown(uid: number, gid: number): void {
    syscall('cannot change its owner', 'fchownat', this.fd, '', uid, gid, AT_EMPTY_PATH);
  }

  chmod(mode: number): void {
    if (!this.stats.isSymbolicLink()) chmodSync(this.path, mode);
  }

  close(): void {
    closeSync(this.fd);
  }

  use<T>(work: (handle: Handle) => T): T {
    try {
      return work(this);
    } finally {
      this.close();
    }
  }
}

const isTrusted = (uid: number): boolean => uid === 0 || uid === process.geteuid?.();

/** Who else could have put this entry here. */
function planterOf(folder: Handle, entry: Handle): number | undefined {
  if (process.geteuid?.() !== 0) return undefined;
  return [entry.stats.uid, folder.stats.uid].find((uid) => !isTrusted(uid));
}

let procDevice: number | undefined;

/** Undefined where the path leads nowhere. With `makeFolders`, what is missing is made a folder of that mode. */
export function openSafely(path: string, makeFolders?: number): Handle | undefined {
  procDevice ??= statSync('/proc').dev;
  const pending = path.split('/').filter(Boolean).reverse();
  let current = new Handle(openSync('/', O_PATH));
  let planter: number | undefined;
  let links = 0;
  const enter = (next: Handle): void => {
    current.close();
    current = next;
  };
  const refuse = (): never => {
    throw new BootwaveError(
      `it goes through a link that user ${planter} controls, to something that is not that user's`,
    );
  };
  try {
    for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
      let next = current.child(name);
      if (!next && makeFolders !== undefined) {
        if (planter !== undefined && current.stats.uid !== planter) refuse();
        next = makeFolderIn(current, name, makeFolders);
      }
      if (!next) return undefined;
      if (!next.stats.isSymbolicLink()) {
        // A second name for a file is a link too.
        if (!next.stats.isDirectory() && next.stats.nlink > 1 && !isTrusted(current.stats.uid))
          planter ??= planterOf(current, current);
        enter(next);
        continue;
      }
      const link = `${current.path}/${name}`;
      const owner = next.use((entry) => planterOf(current, entry));
      if (planter !== undefined && owner !== undefined && owner !== planter) refuse();
      planter ??= owner;
      if (++links > LIMITS.linkDepth) throw new BootwaveError('its links loop');
      // Only the kernel can follow a link such as /proc/1/fd/1.
      const target = current.stats.dev === procDevice ? link : readlinkSync(link);
      if (target === link) enter(new Handle(openSync(link, O_PATH)));
      else pending.push(...target.split('/').filter(Boolean).reverse());
      if (target !== link && target.startsWith('/')) enter(new Handle(openSync('/', O_PATH)));
    }
    if (planter !== undefined && current.stats.uid !== planter) refuse();
    return new Handle(syscall('cannot keep it open', 'fcntl', current.fd, F_DUPFD_CLOEXEC, 0));
  } finally {
    current.close();
  }
}

function makeFolderIn(folder: Handle, name: string, mode: number): Handle | undefined {
  try {
    mkdirSync(`${folder.path}/${name}`, mode);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
    return folder.child(name);
  }
  const made = folder.child(name);
  if (made?.stats.isDirectory() && isTrusted(made.stats.uid) && (made.stats.mode & 0o777) !== (mode & 0o777))
    made.chmod(mode);
  return made;
}

export function ensureFolder(path: string, mode = 0o755): Handle {
  const folder = openSafely(path, mode);
  if (folder?.stats.isDirectory()) return folder;
  folder?.close();
  throw new BootwaveError('something that is not a folder is in its place');
}

/** Undefined where there is no such file. */
export const readSafely = (path: string): Buffer | undefined =>
  explained(`cannot read ${path}`, () => openSafely(path)?.use((file) => readBounded(file.path)));

/** Opens what is there, or else makes an empty file. A link that leads nowhere is not followed. */
export function openOrCreate(path: string, mode: number): Handle {
  const flags = constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL;
  const file =
    openSafely(path) ??
    openSafely(posix.dirname(path))?.use(
      (folder) => new Handle(openSync(`${folder.path}/${posix.basename(path)}`, flags, mode)),
    );
  if (!file) throw new BootwaveError('its folder does not exist');
  return file;
}

/** Visits all below a folder, the deepest first. It follows no link and enters no other file system. */
export function forEachBelow(folder: Handle, visit: (entry: Handle, path: string) => void): void {
  for (const { name } of folder.list()) {
    spend(1);
    folder.child(name)?.use((entry) => {
      if (entry.stats.isDirectory() && entry.stats.dev !== folder.stats.dev) return;
      if (entry.stats.isDirectory()) forEachBelow(entry, visit);
      visit(entry, `${folder.path}/${name}`);
    });
  }
}

/** A file with a second name may be anyone's, and is left as it is. */
export function chownBelow(folder: Handle, uid: number, gid: number): void {
  forEachBelow(folder, (entry) => {
    if (entry.stats.isDirectory() || entry.stats.nlink === 1) entry.chown(uid, gid);
  });
}

const removeEntry = (entry: Handle, path: string): void => (entry.stats.isDirectory() ? rmdirSync : unlinkSync)(path);

/** Removes the name itself, never what a link leads to. Does nothing where it is not there. */
export function removeSafely(path: string, { recursive = false } = {}): void {
  const name = posix.basename(path);
  openSafely(posix.dirname(path))?.use((folder) =>
    folder.child(name)?.use((entry) => {
      if (recursive && entry.stats.isDirectory()) {
        // A manager that is not root cannot empty a read-only folder, such as one of credentials.
        if (entry.stats.uid === process.geteuid?.()) entry.chmod(entry.stats.mode | 0o700);
        forEachBelow(entry, removeEntry);
      }
      removeEntry(entry, `${folder.path}/${name}`);
    }),
  );
}

/** Leaves alone what is there already. */
export function makeLink(path: string, target: string): void {
  const name = posix.basename(path);
  ensureFolder(posix.dirname(path)).use((folder) => {
    const existing = folder.child(name);
    if (existing) existing.close();
    else symlinkSync(target, `${folder.path}/${name}`);
  });
}

/** Whether a path is a folder's own, or lies below it. Neither may hold a link or `..`. */
export const isWithin = (path: string, folder: string): boolean =>
  folder === '/' || path === folder || path.startsWith(`${folder}/`);
