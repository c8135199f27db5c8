import { posix } from 'node:path';
import type { Disk, Entry, EntryKind } from './disk.js';
import { BootwaveError } from './errors.js';
import { LIMITS } from './limits.js';

export interface Resolved {
  /** Has no link and no `..` in it, whether or not anything is there. */
  readonly path: string;
  readonly entry: Entry | undefined;
}

const TOP: Entry = { kind: 'directory', size: 0, mode: 0o755, modified: 0 };

export const childPath = (folder: string, name: string): string => (folder === '/' ? `/${name}` : `${folder}/${name}`);

/**
 * A file system seen as a chroot would see it. Links are followed here, one part at a time and never by the kernel,
 * so that neither an absolute link nor `..` can lead outside. It remembers folders, so make a new one to see changes.
 */
export class Root {
  private readonly folders = new Map<string, Entry>([['/', TOP]]);

  private readonly realFolders = new Map<string, string>();

  constructor(readonly disk: Disk) {}

  /** With `followLast` off, a link at the end is itself the answer. */
  resolve(path: string, followLast = true): Resolved {
    const pending = path.split('/').reverse();
    let current = '/';
    let entry: Entry | undefined = TOP;
    let links = 0;
    for (let part = pending.pop(); part !== undefined; part = pending.pop()) {
      if (part === '' || part === '.') continue;
      const next = part === '..' ? posix.dirname(current) : childPath(current, part);
      // Below something that is no folder there is nothing, and the kernel must not be asked.
      const found: Entry | undefined =
        entry?.kind === 'directory' || part === '..' ? this.look(next, part === '..') : undefined;
      if (found?.kind === 'link' && (followLast || pending.length > 0)) {
        if (++links > LIMITS.linkDepth)
          throw new BootwaveError(`its links loop, or are more than ${LIMITS.linkDepth} deep`);
        const target = this.disk.readLink(next);
        if (target.startsWith('/')) [current, entry] = ['/', TOP];
        pending.push(...target.split('/').reverse());
      } else {
        current = next;
        entry = found;
      }
    }
    return { path: current, entry };
  }

  /** Where a link in a folder leads, short of following what is there. Many links share a folder, so those are remembered. */
  destinationOf(realFolder: string, name: string): string {
    const text = this.disk.readLink(childPath(realFolder, name));
    const slash = text.lastIndexOf('/');
    const folder = text.startsWith('/') ? text.slice(0, slash) : `${realFolder}/${text.slice(0, slash + 1)}`;
    const last = text.slice(slash + 1);
    if (last === '' || last === '.' || last === '..') return this.resolve(`${folder}/${last}`).path;
    const real = this.realFolders.get(folder) ?? this.resolve(folder).path;
    this.realFolders.set(folder, real);
    return childPath(real, last);
  }

  /** What is at the end of any links; undefined where nothing is, or it cannot be reached. */
  stat(path: string): Entry | undefined {
    try {
      return this.resolve(path).entry;
    } catch {
      return undefined;
    }
  }

  /** Empty where there is no such folder. */
  list(path: string): Map<string, EntryKind> {
    const resolved = this.resolve(path);
    return resolved.entry?.kind === 'directory' ? this.disk.list(resolved.path) : new Map();
  }

  /** Undefined where there is no such file. */
  read(path: string): string | undefined {
    const resolved = this.resolve(path);
    if (resolved.path === '/dev/null') return '';
    if (resolved.entry && resolved.entry.kind !== 'file') throw new BootwaveError('it is not a regular file');
    return resolved.entry && this.disk.read(resolved.path);
  }

  /** Undefined where `path` is not a link. */
  readLink(path: string): string | undefined {
    const resolved = this.resolve(path, false);
    return resolved.entry?.kind === 'link' ? this.disk.readLink(resolved.path) : undefined;
  }

  /** Makes the folders above it too. */
  link(path: string, target: string): void {
    this.disk.link(childPath(this.makeDirectory(posix.dirname(path)), posix.basename(path)), target);
  }

  /** Returns the folder's real path. */
  makeDirectory(path: string): string {
    const resolved = this.resolve(path);
    if (!resolved.entry) {
      this.makeDirectory(posix.dirname(resolved.path));
      this.disk.makeDirectory(resolved.path);
    }
    return resolved.path;
  }

  remove(path: string): void {
    const resolved = this.resolve(path, false);
    this.folders.delete(resolved.path);
    this.disk.remove(resolved.path);
  }

  /** A parent was looked at on the way down, so one that is not remembered is no folder. */
  private look(path: string, isParent: boolean): Entry | undefined {
    const known = this.folders.get(path);
    if (known || isParent) return known;
    const entry = this.disk.stat(path);
    if (entry?.kind === 'directory') this.folders.set(path, entry);
    return entry;
  }
}

/** A link to /dev/null and an empty file both mask what has the same name further down. */
export const isMask = ({ path, entry }: Resolved): boolean =>
  path === '/dev/null' || (entry?.kind === 'file' && entry.size === 0);

export const LAYERS: readonly string[] = ['/etc', '/run', '/usr/local/lib', '/usr/lib', '/lib'];

/** The files of a folder such as `tmpfiles.d`, by name. One under /etc hides its namesake under /run, and so on down to /lib. */
export function layeredFiles(root: Root, folder: string, ending = '', bases = LAYERS): string[] {
  const paths = new Map<string, string>();
  for (const base of bases) {
    for (const name of root.list(`${base}/${folder}`).keys()) {
      if (name.endsWith(ending) && !paths.has(name)) paths.set(name, `${base}/${folder}/${name}`);
    }
  }
  return [...paths.keys()].sort().map((name) => paths.get(name) as string);
}

/** A file of settings such as `systemd/system.conf`, from the first base that has it, and then its drop-ins. */
export function withDropIns(root: Root, name: string, bases = LAYERS): string[] {
  const main = bases.map((base) => `${base}/${name}`).find((path) => root.stat(path));
  return [...(main ? [main] : []), ...layeredFiles(root, `${name}.d`, '.conf', bases)];
}
