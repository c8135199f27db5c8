// Runs the COMMAND of `boot -- COMMAND` and `up -- COMMAND`.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { spawnChild } from '../../../linux/children.js';
import { describeErrno } from '../../../linux/syscall.js';

/** The COMMAND of `boot -- COMMAND`, on the manager's own standard streams. */
export class ForegroundCommand {
  /** The exit code as a shell would give it: 128 plus the signal, 127 if not found, 126 if it cannot run. */
  readonly exitCode: Promise<number>;
  private readonly child: ChildProcess;
  private killer: NodeJS.Timeout | undefined;

  constructor(
    [program = '', ...args]: readonly string[],
    socket: string | undefined,
    complain: (message: string) => void,
    variables: Readonly<Record<string, string>> = {},
  ) {
    const { BOOTWAVE_TOKEN: _token, ...env } = process.env;
    this.child = spawnChild(program, args, {
      stdio: 'inherit',
      env: { ...env, ...variables, BOOTWAVE_SOCKET: socket },
    });
    this.exitCode = once(this.child, 'exit')
      .then(
        ([code, signal]) => code ?? 128 + constants.signals[signal as NodeJS.Signals],
        (error: NodeJS.ErrnoException) => {
          complain(`cannot run ${program}: ${describeErrno(-(error.errno ?? 0))}`);
          return error.code === 'ENOENT' ? 127 : 126;
        },
      )
      .finally(() => clearTimeout(this.killer));
  }

  /** Signals the command, and kills it if it is still there after `patience` milliseconds. */
  end(signal: NodeJS.Signals, patience: number): void {
    if (this.child.pid === undefined || this.child.exitCode !== null || this.child.signalCode !== null) return;
    // A terminal has sent Ctrl-C to the command already, and a second one would make many programs quit without cleaning up.
    if (signal !== 'SIGINT' || !isatty(0)) this.child.kill(signal);
    this.killer ??= setTimeout(() => this.child.kill('SIGKILL'), Math.min(patience, 2 ** 31 - 1));
  }
}
