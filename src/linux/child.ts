// Starts a child of the manager's own. Node would copy the whole manager for it, and then fault on each page that it writes to.
import { BootwaveError } from '../base/errors.js';
import { native } from './addon.js';
import { close, SystemError, trySyscall } from './syscall.js';

const SIGKILL = 9;

export interface ChildOptions {
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly cwd: string;
  /** Its first descriptors, at most four. */
  readonly streams: readonly (number | 'null')[];
  readonly hasOwnSession: boolean;
}

export interface Child {
  /** It is this child's until `ended` has settled. */
  readonly pid: number;
  /** Gives its wait status. */
  readonly ended: Promise<number>;
  /** No longer waits for it, so that it does not keep this process alive. */
  abandon(): void;
}

export function packWords(words: readonly string[]): Buffer {
  if (words.some((word) => word.includes('\0'))) throw new BootwaveError('an argument or a variable has a NUL in it');
  return Buffer.from(words.map((word) => `${word}\0`).join(''));
}

export function startChild(path: string, argv: readonly string[], options: ChildOptions): Child {
  const { addon } = native();
  const variables = Object.entries(options.env).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${value}`,
  );
  const streams = Int32Array.from(options.streams, (stream) => (stream === 'null' ? -1 : stream));
  const pid = addon.startChild(
    packWords([options.cwd, path, ...argv]),
    packWords(variables),
    streams,
    options.hasOwnSession ? 1 : 0,
  );
  if (pid < 0) throw new SystemError(-pid, `cannot run ${path}`);
  const pipe = addon.watchChild(pid);
  if (pipe < 0) {
    trySyscall('kill', pid, SIGKILL);
    reap(pid);
    throw new SystemError(-pipe, `cannot wait for ${path}`);
  }
  let stopWatching: (() => void) | undefined;
  const abandon = (): void => {
    if (!stopWatching) return;
    stopWatching();
    stopWatching = undefined;
    close(pipe);
  };
  const ended = new Promise<number>((resolve) => {
    stopWatching = addon.watchReadable(pipe, () => {
      abandon();
      resolve(reap(pid));
    });
  });
  return { pid, ended, abandon };
}

function reap(pid: number): number {
  const status = new Int32Array(1);
  trySyscall('wait4', pid, status, 0, 0);
  return status[0] as number;
}
