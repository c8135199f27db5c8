// How much room a folder of journal files may take, and which files go to keep it within that.
import { rmSync, statfsSync } from 'node:fs';
import type { JournalConfig } from '../config.js';
import type { OwnFile } from './header.js';

const [MIB, GIB] = [2 ** 20, 2 ** 30];
const SMALLEST_FILE = 64 * 1024;
/** Offsets are handled as 32-bit numbers. */
const LARGEST_FILE = GIB;
/** A file's hash table is written when it is made, and a crash in the middle of a save means copying it. */
const USUAL_LARGEST_FILE = 8 * MIB;
/** However full the disk is, KeepFree= leaves the journal this much. */
const LEAST_USE = 16 * MIB;

export interface Retention {
  readonly bytes?: number;
  readonly files?: number;
  /** In milliseconds. */
  readonly age?: number;
}

export interface Space extends Required<Retention> {
  readonly fileBytes: number;
}

export const totalBytes = (files: readonly OwnFile[]): number => files.reduce((sum, { bytes }) => sum + bytes, 0);

/**
 * @param used What the folder's files take now.
 * @param usedAtStart A disk that was already too full at the boot is no reason to remove the logs that were there.
 */
export function spaceIn(
  folder: string,
  config: JournalConfig,
  kind: 'System' | 'Runtime',
  used: number,
  usedAtStart: number,
): Space {
  const { bsize, blocks, bavail } = statfsSync(folder);
  const share = (part: number): number => Math.min(4 * GIB, Math.max(MIB, part * bsize * blocks));
  const mostUse = config[`${kind}MaxUse`] || share(0.1);
  const spare = bsize * bavail - (config[`${kind}KeepFree`] ?? share(0.15));
  const bytes = Math.min(mostUse, Math.max(used + spare, usedAtStart, LEAST_USE));
  const wanted = config[`${kind}MaxFileSize`] || Math.min(bytes / 8, USUAL_LARGEST_FILE);
  return {
    bytes,
    files: config[`${kind}MaxFiles`] || Number.POSITIVE_INFINITY,
    age: config.MaxRetentionSec || Number.POSITIVE_INFINITY,
    fileBytes: 4096 * Math.floor(Math.max(SMALLEST_FILE, Math.min(wanted, bytes / 2, LARGEST_FILE)) / 4096),
  };
}

/** Removes the oldest of the files, which come oldest first, until the rest are within the limits. Returns those removed. */
export function vacuum(files: readonly OwnFile[], limits: Retention): OwnFile[] {
  const {
    bytes = Number.POSITIVE_INFINITY,
    files: count = Number.POSITIVE_INFINITY,
    age = Number.POSITIVE_INFINITY,
  } = limits;
  const removed: OwnFile[] = [];
  let total = totalBytes(files);
  for (const file of files) {
    if (total <= bytes && files.length - removed.length <= count && Date.now() - file.tail.time / 1000 <= age) break;
    rmSync(file.path, { force: true });
    removed.push(file);
    total -= file.bytes;
  }
  return removed;
}
