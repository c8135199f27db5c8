import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { BootwaveError } from '../base/errors.js';
import { native, type SyscallArgument } from './addon.js';

export const ERRNO = constants.errno;

// The values below are the same on x64 and arm64.
export const O_CLOEXEC = 0o2000000;
export const O_NONBLOCK = 0o4000;
export const O_PATH = 0o10000000;
export const AT_FDCWD = -100;
export const AT_EMPTY_PATH = 0x1000;
export const F_DUPFD_CLOEXEC = 1030;
export const [F_SETFD, FD_CLOEXEC] = [2, 1];
export const F_GETFL = 3;
export const F_SETFL = 4;

const O_RDWR = 2;
const POLL = { readable: 1, changed: 2, writable: 4 };

/** Node makes the map anew for each call. */
let errorTexts: ReturnType<typeof getSystemErrorMap> | undefined;

export function describeErrno(errno: number): string {
  errorTexts ??= getSystemErrorMap();
  return errorTexts.get(-errno)?.[1] ?? `error ${errno}`;
}

export class SystemError extends BootwaveError {
  constructor(
    readonly errno: number,
    what: string,
  ) {
    super(`${what}: ${describeErrno(errno)}`);
  }
}

export const isOutOfSpace = (error: unknown): boolean =>
  error instanceof SystemError && (error.errno === ERRNO.ENOSPC || error.errno === ERRNO.EDQUOT);

export function syscallNumber(name: string): number {
  const number = native().syscalls.get(name);
  if (number === undefined) throw new Error(`this platform has no system call ${name}`);
  return number;
}

/** Gives minus the errno for a failure. */
export const trySyscall = (name: string, ...args: SyscallArgument[]): number =>
  native().addon.syscall(syscallNumber(name), ...args);

/** @param what Says what was being done, for the message. */
export function syscall(what: string, name: string, ...args: SyscallArgument[]): number {
  const result = trySyscall(name, ...args);
  if (result < 0) throw new SystemError(-result, what);
  return result;
}

export function close(fd: number): void {
  trySyscall('close', fd);
}

export const read = (fd: number, buffer: Buffer): number => trySyscall('read', fd, buffer, buffer.length);

/** Used again for each call: the addon can point into a new array only once V8 has moved it off its heap. */
const ends = new Int32Array(2);

/** The two descriptors that a system call writes into an array. */
export function descriptorPair(make: (ends: Int32Array) => void): [number, number] {
  make(ends);
  return [ends[0] as number, ends[1] as number];
}

export const pipe = (flags = 0): [reading: number, writing: number] =>
  descriptorPair((pair) => syscall('cannot make a pipe', 'pipe2', pair, O_CLOEXEC | flags));

let nullFd: number | undefined;

/** Stays open for good. */
export function nullDevice(): number {
  nullFd ??= syscall('cannot open /dev/null', 'openat', AT_FDCWD, '/dev/null', O_RDWR | O_CLOEXEC);
  return nullFd;
}

/** Also true where a read or write would fail at once. */
export function isReadyWithin(fd: number, what: keyof typeof POLL, timeout: number): boolean {
  const limit = Number.isFinite(timeout) ? longs(timeout / 1000, (timeout % 1000) * 1e6) : 0;
  return trySyscall('ppoll', Int32Array.of(fd, POLL[what]), 1, limit, 0, 0) > 0;
}

export function setNonBlocking(fd: number, on: boolean): void {
  const flags = trySyscall('fcntl', fd, F_GETFL);
  if (flags >= 0 && Boolean(flags & O_NONBLOCK) !== on) trySyscall('fcntl', fd, F_SETFL, flags ^ O_NONBLOCK);
}

/** A file that exists only in memory, ready to be read from its start. */
export function memoryFile(content: Uint8Array): number {
  const MFD_CLOEXEC = 1;
  const fd = syscall('cannot make a file in memory', 'memfd_create', 'bootwave', MFD_CLOEXEC);
  const written = trySyscall('pwrite64', fd, content, content.length, 0);
  if (written === content.length) return fd;
  close(fd);
  throw new SystemError(written < 0 ? -written : ERRNO.ENOSPC, 'cannot fill a file in memory');
}

/** A C struct of 64-bit fields. Infinity is all ones. */
export function longs(...values: readonly number[]): Int32Array {
  const words = new Int32Array(2 * values.length);
  values.forEach((value, index) => {
    words[2 * index] = value >= 2 ** 63 ? -1 : value;
    words[2 * index + 1] = value >= 2 ** 63 ? -1 : Math.floor(value / 2 ** 32);
  });
  return words;
}

/** The flag of each kind of namespace. */
export const CLONE = {
  time: 0x80,
  mnt: 0x20000,
  cgroup: 0x2000000,
  uts: 0x4000000,
  ipc: 0x8000000,
  user: 0x10000000,
  pid: 0x20000000,
  net: 0x40000000,
} as const;

/** For a large buffer that lasts, and of which little is ever used. V8 does not count it as memory that a collection could free. */
export function mapMemory(bytes: number, fd = -1): ArrayBuffer {
  const mapped = native().addon.mapMemory(fd, bytes);
  if (typeof mapped === 'number') throw new SystemError(-mapped, 'cannot map memory');
  return mapped;
}
