import { accessSync, chmodSync, constants, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BootwaveError, messageOf } from '../base/errors.js';
import { shellWord } from '../base/shell-word.js';
import { packageRoot } from '../load/package.js';

export type SyscallArgument = number | string | NodeJS.TypedArray;

export interface Datagram {
  readonly length: number;
  /** Some of its bytes or descriptors did not fit. */
  readonly truncated: boolean;
  readonly pid: number;
  readonly uid: number;
  readonly gid: number;
  readonly descriptors: readonly number[];
}

/** A negative number is an errno. */
export interface Addon {
  syscall(number: number, ...args: SyscallArgument[]): number;
  /** Neither of these two blocks. */
  send(socket: number, bytes: Buffer, descriptors: readonly number[]): number;
  receive(socket: number, buffer: Buffer, flags: number): Datagram | number;
  /** Maps the start of a file, or with -1 fresh memory, for as long as the process lasts. */
  mapMemory(fd: number, bytes: number): ArrayBuffer | number;
  /** Holds for as long as the buffer does. */
  addressOf(bytes: Buffer): number;
  checksum(bytes: Buffer, sumSoFar: number): number;
  /** Replaces this process. It takes the program's path and its further arguments, each with a NUL after it. */
  execute(words: Buffer): number;
  /** Gives the child's id. `words` are its folder, its path and its arguments. A stream of -1 is /dev/null. */
  startChild(words: Buffer, variables: Buffer, streams: Int32Array, hasOwnSession: 0 | 1): number;
  /** Gives a pipe that is closed once the child has ended. It is still to be reaped then. */
  watchChild(pid: number): number;
  /** Node's own epoll descriptor. */
  loopDescriptor(): number;
  /** Grows the kernel's table of descriptors, in the background. In a process with threads, each doubling stalls for about 10 ms. */
  reserveDescriptors(count: number): void;
  /** Returns the function that stops it, which may be called only once. */
  watchReadable(fd: number, callback: () => void): () => void;
  /** Gives a pipe on which the answer will come. exec/accounts.ts has the questions and the form of the answers. */
  askAccounts(kind: number, name: string, id: number): number;
  writeUtmp(type: number, pid: number, id: string, line: string, user: string): boolean;
}

export interface Native {
  readonly addon: Addon;
  readonly keeperPath: string;
  readonly anchorPath: string;
  readonly syscalls: ReadonlyMap<string, number>;
}

/** From 424 on, every architecture has the same numbers. These may be newer than the headers that the build saw. */
const RECENT_SYSCALLS = {
  pidfd_send_signal: 424,
  open_tree: 428,
  move_mount: 429,
  pidfd_open: 434,
  clone3: 435,
  close_range: 436,
  openat2: 437,
  faccessat2: 439,
  epoll_pwait2: 441,
  mount_setattr: 442,
  futex_waitv: 449,
  cachestat: 451,
  fchmodat2: 452,
  map_shadow_stack: 453,
  futex_wake: 454,
  futex_wait: 455,
  futex_requeue: 456,
  mseal: 462,
};

let loaded: Native | undefined;

/** Throws, saying what to install, where there is no native layer for this machine. */
export function native(): Native {
  loaded ??= load();
  return loaded;
}

function load(): Native {
  if (process.platform !== 'linux' || (process.arch !== 'x64' && process.arch !== 'arm64')) {
    throw new BootwaveError(
      `running units needs Linux on x64 or arm64, and this is ${process.platform} on ${process.arch}; plan, graph and \`boot --dry-run\` work anywhere`,
    );
  }
  const libc =
    existsSync('/proc/self/maps') && readFileSync('/proc/self/maps', 'latin1').includes('ld-musl') ? 'musl' : 'glibc';
  const folder = process.env.BOOTWAVE_NATIVE ?? join(packageRoot, 'dist', 'native', `linux-${process.arch}-${libc}`);
  try {
    const module = { exports: {} };
    const [keeperPath, anchorPath] = [join(folder, 'bootwave-keeper'), join(folder, 'bootwave-anchor')];
    process.dlopen(module, join(folder, 'addon.node'));
    makeExecutable(keeperPath);
    makeExecutable(anchorPath);
    const numbers: Record<string, number> = JSON.parse(readFileSync(join(folder, 'syscalls.json'), 'utf8'));
    return {
      addon: module.exports as Addon,
      keeperPath,
      anchorPath,
      syscalls: new Map(Object.entries({ ...RECENT_SYSCALLS, ...numbers })),
    };
  } catch (error) {
    const compiler = libc === 'musl' ? 'apk add gcc musl-dev' : 'apt-get install gcc libc6-dev';
    throw new BootwaveError(
      `running units needs bootwave's native layer, which cannot be loaded: ${messageOf(error)}\n` +
        `install a C compiler (${compiler}), then run: ${[process.execPath, join(packageRoot, 'src/linux/native/build.mjs')].map(shellWord).join(' ')} --force`,
    );
  }
}

/** Some package managers unpack every file without its mode. */
function makeExecutable(path: string): void {
  try {
    accessSync(path, constants.X_OK);
  } catch {
    chmodSync(path, 0o755);
  }
}
