// Runs the COMMAND of `boot -- COMMAND` and `up -- COMMAND`.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { describeErrno, ERRNO } from '../../../linux/syscall.js';

type Environment = Readonly<Record<string, string | undefined>>;

/** A signal's number is that of the one which killed it, and an errno says why it could not be started. */
export type CommandEnd = { readonly code: number } | { readonly signal: number } | { readonly errno: number };

export type Start = (
  argv: readonly string[],
  environment: Environment,
) => { readonly ended: Promise<CommandEnd>; signal(name: NodeJS.Signals): void };

export const startAsChild: Start = ([program = '', ...args], env) => {
  const child = spawn(program, args, { stdio: 'inherit', env });
  const ended = once(child, 'exit').then(
    ([code, signal]) => (code === null ? { signal: constants.signals[signal as NodeJS.Signals] } : { code }),
    ({ errno = 0 }: NodeJS.ErrnoException) => ({ errno: -errno }),
  );
  return { ended, signal: (name) => void (child.pid !== undefined && child.kill(name)) };
};

/** The COMMAND of `boot -- COMMAND`, on the manager's own standard streams. */
export class ForegroundCommand {
  /** The exit code as a shell would give it: 128 plus the signal, 127 if not found, 126 if it cannot run. */
  readonly exitCode: Promise<number>;
  private readonly process: ReturnType<Start>;
  private killer: NodeJS.Timeout | undefined;

  constructor(
    start: Start,
    argv: readonly string[],
    socket: string | undefined,
    complain: (message: string) => void,
    variables: Environment = {},
  ) {
    const { BOOTWAVE_TOKEN: _token, ...env } = process.env;
    this.process = start(argv, { ...env, ...variables, BOOTWAVE_SOCKET: socket });
    this.exitCode = this.process.ended.then((end) => {
      clearTimeout(this.killer);
      if (!('errno' in end)) return 'code' in end ? end.code : 128 + end.signal;
      complain(`cannot run ${argv[0]}: ${describeErrno(end.errno)}`);
      return end.errno === ERRNO.ENOENT ? 127 : 126;
    });
  }

  /** Signals the command, and kills it if it is still there after `patience` milliseconds. */
  end(signal: NodeJS.Signals, patience: number): void {
    // A terminal has sent Ctrl-C to the command already, and a second one would make many programs quit without cleaning up.
    if (signal !== 'SIGINT' || !isatty(0)) this.process.signal(signal);
    this.killer ??= setTimeout(() => this.process.signal('SIGKILL'), Math.min(patience, 2 ** 31 - 1));
  }
}
