// Runs the processes of a search one at a time, and ends the one that is running when the search is to stop.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { BootwaveError, causeOf } from '../../../base/errors.js';
import { trySyscall } from '../../../linux/syscall.js';
import { SIGNAL } from '../../../unit/signals.js';

const MOST_LINES = 20;

export class Children {
  private readonly stopping = new AbortController();
  private running: { readonly pid: number; readonly stopSignal: number } | undefined;

  /** @param log A file for the output of each in turn. */
  constructor(private readonly log: string) {}

  /** Aborts once the search is to stop. */
  get signal(): AbortSignal {
    return this.stopping.signal;
  }

  /** No other process is started after this. With `atOnce`, the one that is running is killed. */
  stop(atOnce = false): void {
    this.stopping.abort();
    if (this.running) trySyscall('kill', -this.running.pid, atOnce ? SIGNAL.KILL : this.running.stopSignal);
  }

  /**
   * Throws, with the end of the command's output, unless it succeeds. The command has a session of its own, so a Ctrl-C reaches it
   * only through `stop`.
   * @param what Names the step, for the message.
   */
  async run(
    what: string,
    [program, ...args]: readonly [string, ...string[]],
    stopSignal: number = SIGNAL.TERM,
  ): Promise<void> {
    this.signal.throwIfAborted();
    const output = openSync(this.log, 'w', 0o600);
    const child = spawn(program, args, { stdio: ['ignore', output, output], detached: true });
    closeSync(output);
    this.running = child.pid === undefined ? undefined : { pid: child.pid, stopSignal };
    const [code, signal] = await once(child, 'exit').catch((error) => {
      throw new BootwaveError(`${program} cannot be run: ${causeOf(error)}`);
    });
    this.running = undefined;
    this.signal.throwIfAborted();
    if (code === 0) return;
    const lines = readFileSync(this.log, 'utf8').split('\n').filter(Boolean).slice(-MOST_LINES);
    const ending = signal ? `was killed by ${signal}` : `failed with exit code ${code}`;
    throw new BootwaveError([`${what} ${ending}`, ...lines.map((line) => `  ${line}`)].join('\n'));
  }
}
