import type { Cancel } from '../base/cancel.js';
import type { Clock } from './host.js';

/** At most one pending timer. */
export class Deadline {
  private pending: { readonly due: number; readonly expire: () => void; readonly cancel: Cancel } | undefined;

  constructor(private readonly clock: Clock) {}

  /** An infinite delay only clears it. */
  set(delay: number, expire: () => void): void {
    this.clear();
    if (delay === Number.POSITIVE_INFINITY) return;
    const cancel = this.clock.after(Math.max(0, delay), () => {
      this.pending = undefined;
      expire();
    });
    this.pending = { due: this.clock.now() + delay, expire, cancel };
  }

  /** Leaves at least `delay` from now. */
  extend(delay: number): void {
    if (this.pending && this.clock.now() + delay > this.pending.due) this.set(delay, this.pending.expire);
  }

  clear(): void {
    this.pending?.cancel();
    this.pending = undefined;
  }
}
