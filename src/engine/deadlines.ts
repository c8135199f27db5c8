import type { Cancel } from '../base/cancel.js';
import { compareNames } from '../unit/names.js';
import type { Clock } from './host.js';

export interface Sleeper {
  readonly name: string;
  /** Acts on its earliest timer, and sets its next deadline. */
  wake(): void;
}

/**
 * When each unit next has to act. The times themselves are in the units' records, so this is only an index, and it needs one
 * alarm of the host's. Units that are due at the same moment go by name, so that the order survives a change of manager.
 */
export class Deadlines {
  private readonly due = new Map<Sleeper, number>();
  private alarm: { readonly due: number; readonly cancel: Cancel } | undefined;

  constructor(private readonly clock: Clock) {}

  /** An alarm that has become too early stays, since most deadlines are dropped long before they are due. */
  set(sleeper: Sleeper, due: number): void {
    if (Number.isFinite(due)) this.due.set(sleeper, due);
    else this.due.delete(sleeper);
    if (this.due.size === 0 || due < (this.alarm?.due ?? Number.POSITIVE_INFINITY)) this.arm(due);
  }

  private arm(due: number): void {
    this.alarm?.cancel();
    this.alarm = Number.isFinite(due) ? { due, cancel: this.clock.alarm(due, (now) => this.ring(now)) } : undefined;
  }

  private ring(now: number): void {
    this.alarm = undefined;
    const overdue = [...this.due]
      .filter(([, due]) => due <= now)
      .sort(([a, first], [b, second]) => first - second || compareNames(a.name, b.name));
    for (const [sleeper, due] of overdue) if (this.due.get(sleeper) === due) sleeper.wake();
    this.arm([...this.due.values()].reduce((least, due) => Math.min(least, due), Number.POSITIVE_INFINITY));
  }
}
