// The input side of `attach`: sends what is typed or piped in, and the window's size, to the service's terminal.

import { setTimeout as sleep } from 'node:timers/promises';
import { BootwaveError, messageOf } from '../../../base/errors.js';
import type { Client } from '../../../control/client.js';
import { passOutputOn } from '../../../linux/pseudo-terminal.js';
import { writeAll } from '../../shared/write.js';
import { type DetachKeys, splitAtKeys } from './detach-keys.js';

/** Input from a pipe is followed by its answer, so `attach` ends only once the service has been quiet for a while, or at a limit. */
const [QUIET_TIME, LONGEST_ANSWER] = [500, 5000];
const [PIECE_BYTES, RETRY_TIME] = [2048, 20];
/** What a program may have left on: a colour, a hidden cursor, bracketed paste, and reports of the mouse. */
const RESET_MODES = '\x1b[0m\x1b[?25h\x1b[?2004l\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?1006l';

export class Keyboard {
  private readonly isTerminal = Boolean(process.stdin.isTTY);
  /** Each with one character for each byte. */
  private unsent = '';
  private held = '';
  private sending: Promise<void> = Promise.resolve();
  private quiet: NodeJS.Timeout | undefined;
  private hasBegun = false;
  private fault: unknown;

  constructor(
    private readonly client: Client,
    private readonly name: string,
    private readonly keys: DetachKeys,
    private readonly leave: () => void,
  ) {}

  /** @param showsOutput Whether this terminal gets the service's bytes as they are. */
  begin(showsOutput: boolean): void {
    const { stdin, stdout } = process;
    this.hasBegun = true;
    if (this.isTerminal) stdin.setRawMode(true);
    if (this.isTerminal && stdout.isTTY) {
      if (showsOutput) passOutputOn(1);
      stdout.on('resize', () => this.sendSize());
      this.sendSize();
    }
    stdin.setEncoding('latin1').on('data', (text: string) => this.take(text));
    stdin.on('error', this.leave).on('end', () => {
      void this.sending.then(() => {
        this.quiet = setTimeout(this.leave, QUIET_TIME);
        setTimeout(this.leave, LONGEST_ANSWER);
      });
    });
  }

  /** The service has written something. */
  answered(): void {
    this.quiet?.refresh();
  }

  end(): void {
    if (!this.hasBegun || !this.isTerminal) return;
    // A terminal that has gone cannot be set back, and reports that as an event.
    process.stdin.setRawMode(false);
    if (process.stdout.isTTY) writeAll(1, RESET_MODES);
  }

  /** Throws where input from a pipe has not reached the service. */
  check(): void {
    if (this.fault) throw new BootwaveError(`not all of the input has reached ${this.name}: ${messageOf(this.fault)}`);
  }

  private take(text: string): void {
    const { input, held, detaches } = this.isTerminal
      ? splitAtKeys(this.held + text, this.keys)
      : { input: text, held: '', detaches: false };
    this.held = held;
    this.unsent += input;
    // A keyboard is read on, so that the keys detach even from a program that takes no input.
    if (!this.isTerminal) process.stdin.pause();
    this.sending = this.sending.then(() => this.sendInput());
    if (detaches) void Promise.race([this.sending, sleep(QUIET_TIME)]).then(this.leave);
  }

  private async sendInput(): Promise<void> {
    try {
      while (this.unsent !== '') {
        const input = Buffer.from(this.unsent.slice(0, PIECE_BYTES), 'latin1').toString('base64');
        const { taken } = await this.client.post('/unit/{name}/terminal', { name: this.name, input });
        this.unsent = this.unsent.slice(taken);
        if (taken === 0) await sleep(RETRY_TIME);
      }
      process.stdin.resume();
    } catch (error) {
      // Keys that fall between two runs of the service, or between two managers, are not typed again.
      this.unsent = '';
      if (this.isTerminal) return;
      this.fault = error;
      this.leave();
    }
  }

  private sendSize(): void {
    const { rows, columns } = process.stdout;
    const send = (): Promise<unknown> => this.client.post('/unit/{name}/terminal', { name: this.name, rows, columns });
    this.sending = this.sending.then(send).then(
      () => {},
      () => {},
    );
  }
}
