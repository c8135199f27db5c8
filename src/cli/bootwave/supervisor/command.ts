// Runs the COMMAND of `boot`, `up` and `exec`.

import { type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { describeErrno, ERRNO } from '../../../linux/syscall.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** A signal's number is that of the one which killed it, and an errno says why it could not be started. */
export type CommandEnd = { readonly code: number } | { readonly signal: number } | { readonly errno: number };

export type Start = (argv: readonly string[]) => {
  readonly ended: Promise<CommandEnd>;
  signal(name: NodeJS.Signals): void;
};

/** The caller's variables without the API's token, then the project's, and the way to the manager. */
export function commandEnvironment(socket: string | undefined, variables: Environment = {}): Environment {
  const { BOOTWAVE_TOKEN: _token, ...own } = process.env;
  return { ...own, ...variables, BOOTWAVE_SOCKET: socket };
}

export const startAsChild =
  (options: SpawnOptions): Start =>
  ([program = '', ...args]) => {
    const child = spawn(program, args, { stdio: 'inherit', ...options });
    const ended = once(child, 'exit').then(
      ([code, signal]) => (code === null ? { signal: constants.signals[signal as NodeJS.Signals] } : { code }),
      ({ errno = 0 }: NodeJS.ErrnoException) => ({ errno: -errno }),
    );
    return { ended, signal: (name) => void (child.pid !== undefined && child.kill(name)) };
  };

/** A command on this process's own standard streams. */
export class ForegroundCommand {
  /** The exit code as a shell would give it: 128 plus the signal, 127 if not found, 126 if it cannot run. */
  readonly exitCode: Promise<number>;
  private readonly process: ReturnType<Start>;
  private killer: NodeJS.Timeout | undefined;

  constructor(start: Start, argv: readonly string[], complain: (message: string) => void) {
    this.process = start(argv);
    this.exitCode = this.process.ended.then((end) => {
      clearTimeout(this.killer);
      if (!('errno' in end)) return 'code' in end ? end.code : 128 + end.signal;
      complain(`cannot run ${argv[0]}: ${describeErrno(end.errno)}`);
      return end.errno === ERRNO.ENOENT ? 127 : 126;
    });
  }

  /** For a process that only waits for the command. Gives the exit code. */
  passSignalsOn(patience: number): Promise<number> {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, () => this.end(signal, patience));
    return this.exitCode;
  }

  /** Signals the command, and kills it if it is still there after `patience` milliseconds. */
  end(signal: NodeJS.Signals, patience: number): void {
    // A terminal has sent Ctrl-C to the command already, and a second one would make many programs quit without cleaning up.
    if (signal !== 'SIGINT' || !isatty(0)) this.process.signal(signal);
    this.killer ??= setTimeout(() => this.process.signal('SIGKILL'), Math.min(patience, 2 ** 31 - 1));
  }
}
