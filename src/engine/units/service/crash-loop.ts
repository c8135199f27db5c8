// Tells a service that keeps ending soon after its start from one that was restarted a few times over a long day.
import { SECOND } from '../../../unit/time-span.js';

const SHORT_RUN = 30 * SECOND;
const SHORT_RUNS_IN_A_LOOP = 3;
const LEAST_RECOVERY = 10 * SECOND;

export class CrashLoop {
  private shortRuns = 0;
  private lastRun = 0;
  private beganAt: number | undefined;

  began(now: number): void {
    this.beganAt = now;
  }

  /** @param restarts Whether Restart= brings it back. */
  ended(now: number, restarts: boolean): void {
    this.lastRun = now - (this.beganAt ?? now);
    this.shortRuns = restarts && this.lastRun < SHORT_RUN ? this.shortRuns + 1 : 0;
    this.beganAt = undefined;
  }

  /** The loop is over once the current run has clearly outlasted the one before it. */
  holds(now: number): boolean {
    const hasRecovered = this.beganAt !== undefined && now - this.beganAt > Math.max(LEAST_RECOVERY, 2 * this.lastRun);
    return this.shortRuns >= SHORT_RUNS_IN_A_LOOP && !hasRecovered;
  }
}
