// journald's rate limit: a sender may log a burst in each interval, and is told how much more it tried to.
import { RecordedMap, type Records } from '../base/records.js';
import { LEVEL } from '../unit/log-levels.js';

export interface Rate {
  /** In milliseconds. A zero for either means no limit. */
  readonly interval: number;
  readonly burst: number;
}

interface Window {
  readonly ends: number;
  used: number;
}

const MOST_WINDOWS = 4096;
const LONGEST_TIMER = 2 ** 31 - 1;

/** Priorities are limited in five groups, so that a flood of chatter cannot crowd out an error. */
const groupOf = (priority: number): number => (priority === LEVEL.info ? LEVEL.notice : Math.max(priority, LEVEL.crit));

export class RateLimits {
  private readonly windows = new Map<string, Window>();
  /** How many of each sender's messages have been dropped, and not yet reported. */
  private readonly suppressed: Map<string, number>;
  private readonly timers = new Map<string, NodeJS.Timeout>();

  /** @param report Is called when the interval ends, even if the sender has fallen silent. */
  constructor(
    private readonly report: (sender: string, count: number) => void,
    records: Records,
  ) {
    this.suppressed = new RecordedMap(records, 'suppressed');
  }

  /** Says how many of `count` messages may pass. */
  admit(sender: string, priority: number, count: number, { interval, burst }: Rate): number {
    const now = Number(process.hrtime.bigint() / 1_000_000n);
    const key = `${groupOf(priority)}${sender}`;
    let window = this.windows.get(key);
    if (!window || now >= window.ends) {
      if (window) this.settle(sender);
      window = { ends: now + interval, used: 0 };
      this.windows.delete(key);
      this.windows.set(key, window);
      if (this.windows.size > MOST_WINDOWS) this.windows.delete(this.windows.keys().next().value as string);
    }
    const admitted = Math.max(0, Math.min(count, burst - window.used));
    window.used += admitted;
    if (admitted < count) this.suppress(sender, count - admitted, window.ends - now);
    return admitted;
  }

  /** Reports now what has been suppressed of a sender. */
  settle(sender: string): void {
    const count = this.suppressed.get(sender);
    if (!count) return;
    this.suppressed.delete(sender);
    clearTimeout(this.timers.get(sender));
    this.timers.delete(sender);
    this.report(sender, count);
  }

  settleAll(): void {
    for (const sender of [...this.suppressed.keys()]) this.settle(sender);
  }

  private suppress(sender: string, count: number, timeLeft: number): void {
    this.suppressed.set(sender, (this.suppressed.get(sender) ?? 0) + count);
    if (this.timers.has(sender)) return;
    const timer = setTimeout(() => this.settle(sender), Math.min(timeLeft, LONGEST_TIMER));
    this.timers.set(sender, timer);
  }
}
