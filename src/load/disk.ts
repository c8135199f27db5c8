import {
  closeSync,
  constants,
  type Dirent,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  readSync,
  rmdirSync,
  type Stats,
  symlinkSync,
  unlinkSync,
} from 'node:fs';
import type { Disk, EntryKind } from '../base/disk.js';
import { BootwaveError, causeOf, errorCode, explained } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { Root } from '../base/root.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { isGarbled, nameFrom, rawPath } from './raw-names.js';

const kindOf = (entry: Stats | Dirent): EntryKind =>
  entry.isFile() ? 'file' : entry.isSymbolicLink() ? 'link' : entry.isDirectory() ? 'directory' : 'other';

export class TooLarge extends BootwaveError {
  constructor(message = `it is larger than the limit of ${LIMITS.fileBytes / 2 ** 20} MiB`) {
    super(message);
  }
}

/** A failure to read a file, as a diagnostic. */
export const readFault = (file: string, error: unknown): Diagnostic => ({
  severity: 'error',
  code: error instanceof TooLarge ? 'too-large' : 'unreadable',
  file,
  message: `cannot be read: ${causeOf(error)}`,
});

/** Reads a regular file within the size limit. It never blocks on a FIFO. */
export function readBounded(path: string | Buffer, flags = 0): Buffer {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY | flags);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw new BootwaveError('it is not a regular file');
    if (stats.size > LIMITS.fileBytes) throw new TooLarge();
    return readFileSync(fd);
  } finally {
    closeSync(fd);
  }
}

const small = Buffer.allocUnsafe(64 * 1024);

/** Nearly every unit file fits in one read, which saves asking for its size. Undefined for one that does not. */
function readSmall(path: string | Buffer): string | undefined {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY | constants.O_NOFOLLOW);
  try {
    const length = readSync(fd, small, 0, small.length, 0);
    return length < small.length ? small.toString('utf8', 0, length) : undefined;
  } finally {
    closeSync(fd);
  }
}

export function realDisk(folder: string): Disk {
  const prefix = folder.replace(/[\\/]$/, '');
  const at = (path: string): string | Buffer => rawPath(prefix + path);
  return {
    stat(path) {
      try {
        const stats = lstatSync(at(path), { throwIfNoEntry: false });
        return stats && { kind: kindOf(stats), size: stats.size, mode: stats.mode, modified: stats.mtimeMs };
      } catch (error) {
        if (errorCode(error) === 'ENOTDIR' || errorCode(error) === 'ENAMETOOLONG') return undefined;
        throw error;
      }
    },
    list(path) {
      const entries = new Map<string, EntryKind>();
      for (const entry of readdirSync(at(path), { withFileTypes: true })) entries.set(entry.name, kindOf(entry));
      if (![...entries.keys()].some(isGarbled)) return entries;
      const names = readdirSync(at(path), 'buffer').map(nameFrom);
      return new Map(names.map((name) => [name, kindOf(lstatSync(at(`${path}/${name}`)))]));
    },
    readLink(path) {
      const target = readlinkSync(at(path));
      return isGarbled(target) ? nameFrom(readlinkSync(at(path), 'buffer')) : target;
    },
    read: (path) => readSmall(at(path)) ?? readBounded(at(path), constants.O_NOFOLLOW).toString(),
    link: (path, target) => symlinkSync(rawPath(target), at(path)),
    makeDirectory: (path) => mkdirSync(at(path), 0o755),
    remove: (path) => (lstatSync(at(path)).isDirectory() ? rmdirSync : unlinkSync)(at(path)),
  };
}

/** This machine's files as they are now. */
export const thisSystem = (): Root => new Root(realDisk('/'));

/** A file that the user has named, so that a failure is wrong usage. */
export const readGivenFile = (file: string): string =>
  explained(`${file} cannot be read`, () => readBounded(file).toString(), 2);
