import { accessSync, closeSync, constants, mkdirSync, openSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { BootwaveError } from '../base/errors.js';
import { isTrustedFolder, STACK_FILE_VERSION, type StackFile, sharedBases, socketIn } from '../control/location.js';
import { leaderPid } from '../linux/anchor.js';
import type { Lasting } from '../linux/lasting/lasting.js';
import { readProc } from '../linux/proc.js';
import { ERRNO, trySyscall } from '../linux/syscall.js';
import { fallbackRuntimeDirectory } from '../load/search/layout.js';

const [LOCK_SH, LOCK_EX, LOCK_NB] = [1, 2, 4];

/** Makes a folder, and says whether this process can trust it and write to it. */
export function isUsableFolder(folder: string, mode = 0o755): boolean {
  try {
    for (const base of sharedBases()) if (folder.startsWith(base)) mkdirSync(base, { recursive: true, mode: 0o755 });
    if (!isTrustedFolder(`${folder}/`)) return false;
    mkdirSync(folder.replace(/\/[^/]+$/, ''), { recursive: true, mode: 0o755 });
    mkdirSync(folder, { recursive: true, mode });
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Without XDG_RUNTIME_DIR, units' runtime folders go to a place where anyone could have been first. */
export function checkOwnRuntimeDirectory(runtime: string): void {
  if (runtime === fallbackRuntimeDirectory() && !isUsableFolder(runtime))
    throw new BootwaveError(
      `${runtime} cannot be made, or is another user's; set XDG_RUNTIME_DIR to a folder of your own`,
    );
}

/** The folder with a manager's socket, PID file and lock. The kernel frees the lock however the manager ends. */
export class RuntimeFolder {
  readonly socket: string;
  readonly pidFile: string;
  private readonly lock: number;
  /** The folder may lie in /tmp. A lock on it keeps systemd-tmpfiles from deleting its files for their age. */
  private readonly folderLock: number;

  constructor(
    readonly path: string,
    private readonly lasting: Lasting,
    units: readonly string[],
    marker?: string,
  ) {
    this.socket = socketIn(path);
    this.pidFile = `${path}/manager.pid`;
    this.lock = lasting.named('lock', () => openSync(`${path}/lock`, 'w', 0o600));
    if (trySyscall('flock', this.lock, LOCK_EX | LOCK_NB) === -ERRNO.EAGAIN) {
      closeSync(this.lock);
      const [which, flags] =
        units.length > 0
          ? ['these units', units.map((folder) => ` --units ${folder}`).join('')]
          : path.endsWith('/user')
            ? ['this user', ` --socket ${this.socket}`]
            : ['this system', ''];
      throw new BootwaveError(
        `a manager is already running for ${which}, as process ${readProc(this.pidFile).trim()}; stop it with: bootwave down${flags}`,
      );
    }
    this.folderLock = openSync(path, 'r');
    trySyscall('flock', this.folderLock, LOCK_SH | LOCK_NB);
    if (lasting.isResuming) return;
    // What an anchor that was killed has left is written over.
    writeFileSync(this.pidFile, `${leaderPid()}\n`);
    const stack: StackFile = {
      version: STACK_FILE_VERSION,
      units: units.map((folder) => realpathSync(folder)),
      startedIn: process.cwd(),
      marker,
    };
    if (units.length > 0) writeFileSync(`${path}/stack.json`, JSON.stringify(stack));
  }

  /** Writes a file that only the manager's user can read, and returns its path. */
  keepSecret(name: string, content: string): string {
    const path = `${this.path}/${name}`;
    rmSync(path, { force: true });
    writeFileSync(path, content, { mode: 0o600 });
    return path;
  }

  /** The logs stay. */
  release(): void {
    for (const name of ['control', 'manager.pid', 'stack.json', 'token'])
      rmSync(`${this.path}/${name}`, { force: true });
    closeSync(this.folderLock);
    closeSync(this.lock);
    this.lasting.forget('lock');
  }
}
