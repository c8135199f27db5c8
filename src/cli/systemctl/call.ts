// One call of `systemctl`, as the code for a verb sees it.
import { Client } from '../../control/client.js';
import { BootwaveError } from '../../unit/diagnostic.js';
import type { Arguments } from '../shared/arguments.js';
import { writeLines } from '../shared/write.js';

/** Carries out one verb, and gives systemctl's exit code. */
export type Handler = (call: Call) => Promise<number> | number;

export class Call {
  readonly verb: string;
  readonly words: readonly string[];

  constructor(readonly flags: Arguments) {
    [this.verb = 'list-units', ...this.words] = flags.words;
  }

  get client(): Client {
    if (this.flags.has('root'))
      throw new BootwaveError(`${this.verb} needs a running manager, so it cannot be used with --root`);
    return new Client({ systemFirst: !this.flags.has('user') });
  }

  /** The words after the verb, of which there must be some. */
  required(what = 'a unit'): readonly string[] {
    if (this.words.length === 0) throw new BootwaveError(`${this.verb} needs ${what}`);
    return this.words;
  }

  /** Prints the lines, unless `--quiet` was given. */
  tell(lines: readonly string[], fd: 1 | 2 = 1): void {
    if (!this.flags.has('quiet')) writeLines(fd, lines);
  }
}
