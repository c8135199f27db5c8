// Counts what could not be kept or passed on, and says how much without flooding the console in turn.
import { SECOND } from '../unit/time-span.js';

/** The first report comes soon, and later ones no closer together than journald's. */
const [FIRST_DELAY, LATER_DELAY] = [SECOND, 30 * SECOND];

export class Losses {
  private count = 0;
  private cause = '';
  private reportedAt = Number.NEGATIVE_INFINITY;
  /** Runs only while there is something to report. */
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly say: (count: number, cause: string) => void) {}

  add(count: number, cause: string): void {
    this.count += count;
    this.cause = cause;
    const delay = Math.min(LATER_DELAY, Math.max(FIRST_DELAY, this.reportedAt + LATER_DELAY - Date.now()));
    this.timer ??= setTimeout(() => this.report(), delay);
  }

  /** Reports now what is still due. */
  report(): void {
    const { count, cause } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.count = 0;
    if (count === 0) return;
    this.reportedAt = Date.now();
    this.say(count, cause);
  }
}
