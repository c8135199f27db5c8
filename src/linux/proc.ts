// What /proc tells of processes and mounts.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import type { ProcessInfo } from '../base/process.js';
import { CAPABILITIES } from '../unit/directives/exec-values.js';
import { unescapeMountField } from '../unit/fstab.js';

/** Empty where the file is not there, as when its process has just gone. */
export function readProc(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** Undefined for a process that has gone, or is a zombie. */
export function parentOf(pid: number): number | undefined {
  const stat = readProc(`/proc/${pid}/stat`);
  const [state, parent] = stat.slice(stat.lastIndexOf(')') + 2).split(' ', 2);
  return parent === undefined || state === 'Z' ? undefined : Number(parent);
}

/** For how many milliseconds a process's main thread has run, or has waited for a CPU. It is 0 where the kernel keeps no count. */
export function busyTimeOf(pid: number): number {
  const [running = 0, waiting = 0] = readProc(`/proc/${pid}/schedstat`).split(' ').map(Number);
  return (running + waiting) / 1e6;
}

/** The nearest of a process and its ancestors that is in `known`. */
export function nearestAmong<T>(pid: number, known: ReadonlyMap<number, T>): T | undefined {
  for (let current: number | undefined = pid; current !== undefined && current > 1; current = parentOf(current)) {
    if (known.has(current)) return known.get(current);
  }
  return undefined;
}

export function numbersIn(folder: string): number[] {
  try {
    return readdirSync(folder).map(Number).filter(Number.isInteger);
  } catch {
    return [];
  }
}

function childrenOf(pid: number): number[] {
  if (!existsSync('/proc/thread-self/children')) return numbersIn('/proc').filter((other) => parentOf(other) === pid);
  return numbersIn(`/proc/${pid}/task`).flatMap((thread) =>
    readProc(`/proc/${pid}/task/${thread}/children`).split(' ').filter(Boolean).map(Number),
  );
}

export const commandOf = (pid: number): string =>
  readProc(`/proc/${pid}/cmdline`).slice(0, 4096).replaceAll('\0', ' ').trim();

export function descendantsOf(roots: readonly number[]): ProcessInfo[] {
  const found: ProcessInfo[] = [];
  const parents = [...roots];
  for (const parent of parents) {
    for (const pid of childrenOf(parent)) {
      if (parentOf(pid) === undefined) continue;
      parents.push(pid);
      found.push({ pid, parent, command: commandOf(pid) });
    }
  }
  return found;
}

export const mountPoints = (): Set<string> =>
  new Set(
    readProc('/proc/self/mountinfo')
      .split('\n')
      .map((line) => unescapeMountField(line.split(' ')[4] ?? '')),
  );

export interface OwnCapabilities {
  readonly effective: bigint;
  readonly bounding: bigint;
}

let own: OwnCapabilities | undefined;

export function ownCapabilities(): OwnCapabilities {
  if (!own) {
    const status = readProc('/proc/self/status');
    const set = (key: string): bigint => BigInt(`0x${new RegExp(`^${key}:\\s*(\\w+)`, 'm').exec(status)?.[1] ?? 0}`);
    own = { effective: set('CapEff'), bounding: set('CapBnd') };
  }
  return own;
}

/** @param name Without `CAP_`. */
export const bitOf = (name: string): bigint => 1n << BigInt(CAPABILITIES.indexOf(name));

const held = new Map<string, boolean>();

export function hasCapability(name: string): boolean {
  if (!held.has(name)) held.set(name, (ownCapabilities().effective & bitOf(name)) !== 0n);
  return held.get(name) === true;
}

let ownUid: number | undefined;

export function managerUid(): number {
  ownUid ??= process.geteuid?.() ?? 0;
  return ownUid;
}

/** As under rootless Podman, where root is another user to the machine. */
export const isInUserNamespace = (): boolean => !/^\s*(0\s+0\s+4294967295\s*)?$/.test(readProc('/proc/self/uid_map'));
