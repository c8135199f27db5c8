// The kernel's cgroup v2 file system. A cgroup is named by its path as /proc/PID/cgroup gives it, and the top one by ''.

import {
  closeSync,
  constants,
  lchownSync,
  mkdirSync,
  openSync,
  readdirSync,
  rmdirSync,
  watch,
  writeSync,
} from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { errorCode } from '../../base/errors.js';
import { readProc } from '../proc.js';
import { trySyscall } from '../syscall.js';

export const CGROUP_MOUNT = '/sys/fs/cgroup';
/** Where a manager's own processes are, below the root of its tree. */
export const INIT_SCOPE = '/init.scope';

/** All that bootwave does to cgroups goes through here, so that a test can put a fake in the kernel's place. */
export interface CgroupFiles {
  /** Empty where there is no such file. */
  read(cgroup: string, file: string): string;
  /** Throws what the kernel answers. It makes no file. */
  write(cgroup: string, file: string, text: string): void;
  /** It may exist already. */
  make(cgroup: string): void;
  /** Says whether it is gone. The kernel keeps one that has a process or another cgroup in it. */
  remove(cgroup: string): boolean;
  /** The paths of the cgroups right below it. */
  children(cgroup: string): string[];
  /** Undefined where there is no such file. */
  watch(cgroup: string, file: string, changed: () => void): Cancel | undefined;
  /** With the empty name, it gives the cgroup's folder away. */
  giveTo(cgroup: string, file: string, uid: number, gid: number): void;
  /** An extended attribute. It is empty where there is none, and setting it is only tried. */
  label(cgroup: string, name: string): string;
  setLabel(cgroup: string, name: string, value: string): void;
}

export const KERNEL_CGROUPS: CgroupFiles = {
  read: (cgroup, file) => readProc(`${CGROUP_MOUNT}${cgroup}/${file}`),

  write(cgroup, file, text) {
    const fd = openSync(`${CGROUP_MOUNT}${cgroup}/${file}`, constants.O_WRONLY);
    try {
      writeSync(fd, text);
    } finally {
      closeSync(fd);
    }
  },

  make(cgroup) {
    try {
      mkdirSync(CGROUP_MOUNT + cgroup, 0o755);
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
    }
  },

  remove(cgroup) {
    try {
      rmdirSync(CGROUP_MOUNT + cgroup);
      return true;
    } catch (error) {
      return errorCode(error) === 'ENOENT';
    }
  },

  children(cgroup) {
    try {
      const entries = readdirSync(CGROUP_MOUNT + cgroup, { withFileTypes: true });
      return entries.flatMap((entry) => (entry.isDirectory() ? `${cgroup}/${entry.name}` : []));
    } catch {
      return [];
    }
  },

  watch(cgroup, file, changed) {
    try {
      const watcher = watch(`${CGROUP_MOUNT}${cgroup}/${file}`, { persistent: false }, changed).on('error', changed);
      return () => watcher.close();
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return undefined;
      throw error;
    }
  },

  giveTo: (cgroup, file, uid, gid) => lchownSync(`${CGROUP_MOUNT}${cgroup}/${file}`, uid, gid),

  label(cgroup, name) {
    const value = Buffer.alloc(64);
    const length = trySyscall('getxattr', CGROUP_MOUNT + cgroup, name, value, value.length);
    return value.toString('latin1', 0, Math.max(0, length));
  },

  setLabel: (cgroup, name, value) => void trySyscall('setxattr', CGROUP_MOUNT + cgroup, name, value, value.length, 0),
};

/** Undefined for a process that has gone, and on a machine with no v2 tree. */
export const cgroupOfProcess = (pid: number | 'self'): string | undefined =>
  /^0::(\/.*)$/m.exec(readProc(`/proc/${pid}/cgroup`))?.[1]?.replace(/^\/$/, '');

export const parentCgroup = (cgroup: string): string => cgroup.slice(0, Math.max(0, cgroup.lastIndexOf('/')));

/** A cgroup and all below it, each before its children. */
export function subtreeOf(files: CgroupFiles, cgroup: string): string[] {
  const found = [cgroup];
  for (const each of found) for (const child of files.children(each)) found.push(child);
  return found;
}

/** The processes right in a cgroup. The kernel gives 0 for one outside the reader's process namespace. */
export const processesIn = (files: CgroupFiles, cgroup: string): number[] =>
  files.read(cgroup, 'cgroup.procs').split('\n').filter(Boolean).map(Number);

/** A number from a file of lines such as `populated 1`. */
export function fieldOf(text: string, name: string): number | undefined {
  const line = text.split('\n').find((each) => each.startsWith(`${name} `));
  return line === undefined ? undefined : Number(line.slice(name.length));
}
