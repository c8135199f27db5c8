// What a limit in percent or on a disk comes to on this machine.

import { existsSync, statSync } from 'node:fs';
import { totalmem } from 'node:os';
import { BootwaveError, explained } from '../../base/errors.js';
import type { Measures } from '../../unit/cgroup-files.js';
import { readProc } from '../proc.js';
import { CGROUP_MOUNT } from './files.js';

const PAGE_BYTES = 4096;

/** Infinite where the file is missing or says `max`. */
const boundIn = (path: string): number => Number(readProc(path)) || Number.POSITIVE_INFINITY;

/** Every unit has a share of the tasks, so a wave of starts reads the whole once. A sysctl can change it later. */
const FRESH_FOR = 1000;
const wholes = new Map<string, { readonly amount: number; readonly readAt: number }>();

/** In a container, the whole is what the container may use. */
function wholeOf(of: 'memory' | 'pids'): number {
  const known = wholes.get(of);
  if (known && Math.abs(Date.now() - known.readAt) < FRESH_FOR) return known.amount;
  const machines =
    of === 'memory'
      ? totalmem()
      : Math.min(boundIn('/proc/sys/kernel/threads-max'), boundIn('/proc/sys/kernel/pid_max') - 1);
  const amount = Math.min(machines, boundIn(`${CGROUP_MOUNT}/${of}.max`));
  wholes.set(of, { amount, readAt: Date.now() });
  return amount;
}

export const majorOf = (device: bigint): number => Number((device >> 8n) & 0xfffn);
export const minorOf = (device: bigint): number => Number((device & 0xffn) | ((device >> 12n) & 0xfff00n));

export const THIS_MACHINE: Measures = {
  amountOf(share, of) {
    const step = of === 'memory' ? PAGE_BYTES : 1;
    return step * Math.floor((Math.floor(wholeOf(of) / step) * Number.parseFloat(share)) / 100);
  },

  diskOf(path) {
    const stat = explained(`cannot look at ${path}`, () => statSync(path, { bigint: true }));
    const device = stat.isBlockDevice() ? stat.rdev : stat.dev;
    if (stat.isCharacterDevice() || majorOf(device) === 0) throw new BootwaveError(`${path} is not on a block device`);
    const number = `${majorOf(device)}:${minorOf(device)}`;
    // The kernel limits whole disks only.
    const folder = `/sys/dev/block/${number}`;
    return existsSync(`${folder}/partition`) ? readProc(`${folder}/../dev`).trim() : number;
  },
};
