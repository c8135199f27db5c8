// Deletes what has reached its age in tmpfiles.d, without systemd-tmpfiles. This can take long, so it never runs in a manager.

import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  rmdirSync,
  type Stats,
  unlinkSync,
  utimesSync,
} from 'node:fs';
import { causeOf, errorCode, orWarn } from '../../base/errors.js';
import { globMatcher } from '../../base/glob.js';
import { childPath } from '../../base/root.js';
import { managerUid, mountPoints, readProc } from '../../linux/proc.js';
import { type Handle, isWithin, openSafely } from '../../linux/safe-files.js';
import { ERRNO, trySyscall } from '../../linux/syscall.js';
import type { SystemSpecifiers } from '../../unit/specifiers.js';
import { parseTimeSpan } from '../../unit/time-span.js';
import { applies, readTmpfiles } from '../tmpfiles.js';
import { hasAge, type Line, makesPath, pathsOf } from './lines.js';

const [LOCK_EX, LOCK_NB] = [2, 4];
const STICKY = 0o1000;
const MOST_DEPTH = 256;
/** What a file system keeps for itself at its top. */
const OWN_FILES = /^(lost\+found|\.journal|aquota\.(user|group))$/;
const TIMES = { a: 'atimeMs', b: 'birthtimeMs', c: 'ctimeMs', m: 'mtimeMs' } as const;

interface Age {
  readonly cutoff: number;
  /** The letters of the times that count for a file, and in capitals of those that count for a folder. */
  readonly by: string;
  readonly keepsFirstLevel: boolean;
}

function parseAge(text: string): Age {
  const [, tilde, given = '', span = ''] = /^(~?)(?:([abcmABCM]+):)?(.*)$/s.exec(text) ?? [];
  const age = parseTimeSpan(span);
  // Deleting in a folder changes its ctime, so by default that does not count.
  const by = given + (/[a-z]/.test(given) ? '' : 'abcm') + (/[A-Z]/.test(given) ? '' : 'ABM');
  return { cutoff: age === 0 ? Number.POSITIVE_INFINITY : Date.now() - age, by, keepsFirstLevel: tilde === '~' };
}

const isOld = (stats: Stats, { cutoff, by }: Age): boolean =>
  Object.entries(TIMES).every(
    ([letter, time]) => !by.includes(stats.isDirectory() ? letter.toUpperCase() : letter) || stats[time] < cutoff,
  );

/** What is in the folder of an `X` line ages as that of the nearest folder above it does. */
function ageOf(line: Line, lines: readonly Line[]): string | undefined {
  if (hasAge(line) || line.type !== 'X') return hasAge(line) ? line.age : undefined;
  const above = lines.filter(({ type, path }) => 'dDvqQ'.includes(type) && isWithin(line.path, path));
  return above.sort((a, b) => b.path.length - a.path.length)[0]?.age;
}

export function cleanTmpfiles(system: SystemSpecifiers, warn: (message: string) => void): void {
  // The boot has told of the lines that cannot be read.
  const lines = readTmpfiles(system, () => {}).filter(({ modifiers }) => !modifiers.includes('!'));
  const cleaner = new Cleaner(lines, warn);
  for (const line of lines.filter(applies)) {
    const text = ageOf(line, lines);
    if (text === undefined) continue;
    orWarn(warn, line.place, () => {
      const age = parseAge(text);
      for (const path of pathsOf(line))
        openSafely(path)?.use((top) => top.stats.isDirectory() && cleaner.clean(top, path, age, 0));
    });
  }
}

class Cleaner {
  private readonly mounts = mountPoints();
  private readonly listening = new Set(readProc('/proc/net/unix').match(/(?<= )\/.*$/gm));
  /** A path that has a line of its own is that line's to clean. */
  private readonly named: readonly ((path: string) => boolean)[];

  constructor(
    lines: readonly Line[],
    private readonly warn: (message: string) => void,
  ) {
    this.named = lines.map((line) => {
      const parts = line.path
        .split('/')
        .map((part) => (makesPath(line) ? (name: string) => name === part : globMatcher(part)));
      return (path) => {
        const names = path.split('/');
        return names.length === parts.length && parts.every((matches, index) => matches(names[index] ?? ''));
      };
    });
  }

  /** The folder keeps its times, as it would otherwise look used and never grow old. */
  clean(folder: Handle, path: string, age: Age, depth: number): void {
    const real = readlinkSync(folder.path);
    let hasChanged = false;
    for (const name of readdirSync(folder.path)) {
      const below = childPath(path, name);
      const isSpared = this.mounts.has(childPath(real, name)) || this.named.some((matches) => matches(below));
      if (isSpared || (this.mounts.has(real) && OWN_FILES.test(name))) continue;
      try {
        folder.child(name)?.use((entry) => {
          if (entry.stats.dev !== folder.stats.dev && entry.stats.isDirectory()) return;
          const mayGo = (depth > 0 || !age.keepsFirstLevel) && isOld(entry.stats, age) && !this.isInUse(entry, below);
          if (!mayGo && !entry.stats.isDirectory()) return;
          unlessLocked(entry, () => {
            if (entry.stats.isDirectory() && depth < MOST_DEPTH) this.clean(entry, below, age, depth + 1);
            if (mayGo) (entry.stats.isDirectory() ? rmdirSync : unlinkSync)(`${folder.path}/${name}`);
            hasChanged ||= mayGo;
          });
        });
      } catch (error) {
        // A manager that is not root deletes what it may.
        const isExpected = managerUid() === 0 ? /^(ENOENT|ENOTEMPTY)$/ : /^(ENOENT|ENOTEMPTY|EACCES|EPERM)$/;
        if (!isExpected.test(errorCode(error) ?? '')) this.warn(`${below}: ${causeOf(error)}`);
      }
    }
    restoreTimes(folder, hasChanged);
  }

  /** The sticky bit is how a program says that a file is to stay. */
  private isInUse({ stats }: Handle, path: string): boolean {
    if (stats.isDirectory()) return false;
    return (
      (stats.mode & STICKY) !== 0 ||
      stats.isCharacterDevice() ||
      stats.isBlockDevice() ||
      (stats.isSocket() && this.listening.has(path))
    );
  }
}

/** A program keeps a file or a whole folder by holding a lock on it. */
function unlessLocked({ stats, path }: Handle, work: () => void): void {
  if (!stats.isDirectory() && !stats.isFile()) return void work();
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    if (trySyscall('flock', fd, LOCK_EX | LOCK_NB) !== -ERRNO.EAGAIN) work();
  } finally {
    closeSync(fd);
  }
}

/** Where nothing was deleted, the time of the last change stays as it is, for someone else may have made one meanwhile. */
function restoreTimes({ fd, path, stats }: Handle, hasChanged: boolean): void {
  const now = fstatSync(fd);
  if (!hasChanged && now.atimeMs === stats.atimeMs) return;
  try {
    utimesSync(path, stats.atimeMs / 1000, (hasChanged ? stats : now).mtimeMs / 1000);
  } catch {
    // The folder is another user's, and then only looks newer than it is.
  }
}
