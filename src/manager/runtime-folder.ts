import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  realpathSync,
  rmSync,
  statfsSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { BootwaveError, explained, orWarn } from '../base/errors.js';
import { isTrustedFolder, STACK_FILE_VERSION, type StackFile, sharedBases, socketIn } from '../control/location.js';
import { leaderPid } from '../linux/anchor.js';
import type { Lasting } from '../linux/lasting/lasting.js';
import { managerUid, readProc } from '../linux/proc.js';
import { isDeadSocket } from '../linux/sockets.js';
import { ERRNO, trySyscall } from '../linux/syscall.js';
import type { Project } from '../load/project/project.js';
import { fallbackRuntimeDirectory } from '../load/search/layout.js';

const [LOCK_SH, LOCK_EX, LOCK_NB] = [1, 2, 4];
/** What a manager makes in its folder before the first unit starts. Each of those files fits into one block. */
const FEW_FILES = 8;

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

/**
 * The folder for a manager's lock and socket: the one where a manager listens already, or else the first with room. One that
 * is full still serves where there is no other, since a socket takes no space.
 */
export function chooseFolder(candidates: readonly string[], warn?: (message: string) => void): string | undefined {
  const isInUse = (folder: string): boolean => existsSync(socketIn(folder)) && !isDeadSocket(socketIn(folder));
  const inUse = candidates.find((folder) => isInUse(folder) && isUsableFolder(folder));
  if (inUse) return inUse;
  const chosen =
    candidates.find((folder) => roomIn(folder) === 'enough' && isUsableFolder(folder)) ??
    candidates.find((folder) => roomIn(folder) !== 'none' && isUsableFolder(folder));
  const [usual = ''] = candidates;
  if (chosen && chosen !== usual && roomIn(usual) !== 'enough')
    warn?.(`${usual} cannot be used: no space left on device; the manager's socket and files are in ${chosen}`);
  return chosen;
}

/** The folder need not exist yet. A file system with no limit gives a total of zero. */
function roomIn(folder: string): 'enough' | 'for empty files' | 'none' {
  try {
    const { files, ffree, blocks, bavail, bfree } = statfsSync(folder);
    if (files > 0 && ffree < FEW_FILES) return 'none';
    return blocks > 0 && (managerUid() === 0 ? bfree : bavail) < FEW_FILES ? 'for empty files' : 'enough';
  } catch {
    return dirname(folder) === folder ? 'enough' : roomIn(dirname(folder));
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
    private readonly warn: (message: string) => void,
    units: readonly string[],
    project?: Project,
  ) {
    this.socket = socketIn(path);
    this.pidFile = `${path}/manager.pid`;
    this.lock = lasting.named('lock', () =>
      explained(`${path}/lock cannot be made`, () => openSync(`${path}/lock`, 'w', 0o600)),
    );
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
    this.write(this.pidFile, `${leaderPid()}\n`);
    const stack: StackFile = {
      version: STACK_FILE_VERSION,
      units: units.map((folder) => realpathSync(folder)),
      startedIn: process.cwd(),
      marker: project?.marker?.file,
      project: project?.folder,
    };
    if (units.length > 0) this.write(`${path}/stack.json`, JSON.stringify(stack));
  }

  /** Writes a file that only the manager's user can read, and returns its path unless that has failed. */
  keepSecret(name: string, content: string): string | undefined {
    const path = `${this.path}/${name}`;
    rmSync(path, { force: true });
    return this.write(path, content, 0o600);
  }

  /** The logs stay. */
  release(): void {
    for (const name of ['control', 'manager.pid', 'stack.json', 'token'])
      rmSync(`${this.path}/${name}`, { force: true });
    closeSync(this.folderLock);
    closeSync(this.lock);
    this.lasting.forget('lock');
  }

  /** The manager does without a file that cannot be written. */
  private write(path: string, content: string, mode?: number): string | undefined {
    return orWarn(this.warn, `${path} cannot be written`, () => {
      writeFileSync(path, content, { mode });
      return path;
    });
  }
}
