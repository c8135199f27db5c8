// Says on standard error how far a search has come.

import type { Progress } from '../../../explain/races/types.js';
import { progressLine } from '../../../report/races.js';
import { SECOND } from '../../../unit/time-span.js';
import { lookFor } from '../../shared/output.js';
import { writeAll } from '../../shared/write.js';

/** A log, unlike a terminal, gets a line only this often. */
const LOG_INTERVAL = 15 * SECOND;

export class ProgressLine {
  private readonly look = lookFor(2);
  private readonly isLive = Boolean(this.look.isTerminal) && process.env.TERM !== 'dumb';
  private began = performance.now();
  private toldAt = this.began;

  /** The boots begin now. What came before says nothing of how long they take. */
  begin(): void {
    this.began = performance.now();
    this.say('boot 1, with nothing held');
  }

  update(progress: Progress): void {
    this.say(progressLine(progress, performance.now() - this.began));
  }

  say(line: string): void {
    if (this.isLive) writeAll(2, `\r\x1b[K${line.slice(0, this.look.width - 1)}`);
    else if (performance.now() - this.toldAt >= LOG_INTERVAL) {
      writeAll(2, `${line}\n`);
      this.toldAt = performance.now();
    }
  }

  erase(): void {
    if (this.isLive) writeAll(2, '\r\x1b[K');
  }
}
