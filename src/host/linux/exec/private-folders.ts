/*
 * A dynamic user's id goes to another unit later, so its state lies in /var/lib/private, and likewise for its cache and logs.
 * Only root may enter such a folder. The unit's usual path is a link into it.
 */

import { spawnSync } from 'node:child_process';
import { closeSync, lstatSync, openSync, readdirSync, renameSync, rmdirSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { BootwaveError, errorCode } from '../../../base/errors.js';
import { spend } from '../../../linux/allowance.js';
import { mountPoints } from '../../../linux/proc.js';
import { ensureFolder, isWithin, makeLink, removeSafely } from '../../../linux/safe-files.js';
import { trySyscall } from '../../../linux/syscall.js';
import { thisSystem } from '../../../load/disk.js';
import { findProgram } from '../../../load/search/programs.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import type { Run } from './run.js';

const MOST_DEPTH = 4;
const LOCK_EX = 2;

const entryAt = (path: string): Stats | undefined => lstatSync(path, { throwIfNoEntry: false });
const realPath = (path: string): string => thisSystem().resolve(path).path;

/** The units' own folders in a private folder. Those on the way to them are root's. */
export function ownedFoldersIn(folder: string, depth = 0): [path: string, stats: Stats][] {
  if (depth > MOST_DEPTH || !entryAt(folder)?.isDirectory()) return [];
  return readdirSync(folder).flatMap((name): [string, Stats][] => {
    const path = `${folder}/${name}`;
    const stats = entryAt(path);
    if (!stats?.isDirectory()) return [];
    return stats.uid === 0 ? ownedFoldersIn(path, depth + 1) : [[path, stats]];
  });
}

/** The owners of this unit's folders, and of the other units' private ones. */
export function privateOwners(exec: ExecSettings, { setting }: Run): { own: number[]; others: Set<number> } {
  const own: number[] = [];
  const others = new Set<number>();
  if (!setting.isSystem || process.geteuid?.() !== 0) return { own, others };
  for (const kind of ['State', 'Cache', 'Logs', 'Runtime'] as const) {
    const base = setting.directories[kind];
    for (const { path } of exec[`${kind}Directory`]) own.push(entryAt(realPath(`${base}/${path}`))?.uid ?? 0);
    for (const [, { uid }] of ownedFoldersIn(`${base}/private`)) others.add(uid);
  }
  return { own, others };
}

/**
 * Moves what is at the usual path into the private folder, and leaves a link. Says whether the folder is private now:
 * one that is a volume, holds one or lies on one stays where it is, and so does an administrator's link to elsewhere.
 */
export function makePrivate(base: string, name: string): boolean {
  const [usual, hidden] = [`${base}/${name}`, `${base}/private/${name}`];
  if (realPath(usual) === realPath(hidden)) return true;
  if (realPath(usual) !== `${realPath(base)}/${name}` || touchesVolume(base, name)) return false;
  ensureFolder(`${base}/private`, 0o700).close();
  move(usual, hidden);
  makeLink(usual, posix.relative(posix.dirname(usual), hidden));
  return true;
}

/** The way back, for a unit that no longer has DynamicUser=. */
export function makePublic(base: string, name: string): void {
  const [usual, hidden] = [`${base}/${name}`, `${base}/private/${name}`];
  const isLinked = entryAt(usual)?.isSymbolicLink() && realPath(usual) === realPath(hidden);
  if (isLinked && !touchesVolume(base, `private/${name}`)) {
    removeSafely(usual);
    try {
      move(hidden, usual);
    } finally {
      makeLink(usual, posix.relative(posix.dirname(usual), hidden));
    }
  } else if (!entryAt(usual) && (entryAt(staged(usual, 'copying')) || entryAt(staged(usual, 'copied'))))
    move(hidden, usual);
}

function touchesVolume(base: string, name: string): boolean {
  const top = realPath(base);
  const path = `${top}/${name}`;
  return [...mountPoints()].some(
    (point) => point !== top && isWithin(point, top) && (isWithin(point, path) || isWithin(path, point)),
  );
}

const staged = (to: string, stage: 'copying' | 'copied'): string =>
  `${posix.dirname(to)}/.${posix.basename(to)}.${stage}`;

/** At every moment one whole copy exists, under a name that the next start finds. */
function move(from: string, to: string): void {
  if (finishMove(from, to) || !entryAt(from)) return;
  if (!entryAt(from)?.isDirectory()) throw new BootwaveError('something that is not a folder is in its place');
  if (entryAt(to) && readdirSync(from).length === 0) return void rmdirSync(from);
  if (entryAt(to) && readdirSync(to).length > 0)
    throw new BootwaveError(`both ${from} and ${to} hold files; merge them, and remove one of the two`);
  ensureFolder(posix.dirname(to)).close();
  try {
    renameSync(from, to);
  } catch (error) {
    // An overlay file system does not rename a folder that came with the image.
    if (errorCode(error) !== 'EXDEV') throw error;
    copy(from, staged(to, 'copying'));
    renameSync(staged(to, 'copying'), staged(to, 'copied'));
    finishMove(from, to);
  }
}

function finishMove(from: string, to: string): boolean {
  if (!entryAt(staged(to, 'copied'))) return false;
  removeSafely(from, { recursive: true });
  renameSync(staged(to, 'copied'), to);
  return true;
}

/** `cp` keeps owners, times, hard links, holes and extended attributes. */
function copy(from: string, to: string): void {
  spend();
  // A copy that an earlier manager began may still be going on. `cp` inherits the lock, and keeps it until it ends.
  const lock = openSync(posix.dirname(to), 'r');
  trySyscall('flock', lock, LOCK_EX);
  removeSafely(to, { recursive: true });
  const program = findProgram(thisSystem(), 'cp');
  const { status, stderr } = program
    ? spawnSync(program, ['-a', from, to], { stdio: ['ignore', 'ignore', 'pipe', lock] })
    : { status: 1, stderr: 'there is no cp' };
  closeSync(lock);
  if (status === 0) return;
  removeSafely(to, { recursive: true });
  throw new BootwaveError(`cannot copy ${from}, which stays as it is: ${String(stderr).trim().split('\n')[0]}`);
}
