import type { Cancel } from '../../base/cancel.js';
import type { Clock } from '../../engine/host.js';

interface Timer {
  /** Undefined for a timer on the wall clock. */
  readonly due: number | undefined;
  readonly wallDue: number;
  readonly callback: () => void;
}

/** The job limit hands slots on through promises, which need a turn of the real event loop. */
const settle = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** A clock that moves only when it is told to. */
export class ManualClock implements Clock {
  private time = 0;
  private readonly timers = new Set<Timer>();
  private readonly jumpListeners = new Set<() => void>();

  constructor(private wallOffset: number) {}

  /** Timers and listeners that have been neither fired nor cancelled. */
  get pending(): number {
    return this.timers.size + this.jumpListeners.size;
  }

  now(): number {
    return this.time;
  }

  wall(): number {
    return this.time + this.wallOffset;
  }

  after(delay: number, callback: () => void): Cancel {
    return this.add({ due: this.time + delay, wallDue: 0, callback });
  }

  at(time: number, callback: () => void): Cancel {
    return this.add({ due: undefined, wallDue: time, callback });
  }

  onJump(callback: () => void): Cancel {
    this.jumpListeners.add(callback);
    return () => this.jumpListeners.delete(callback);
  }

  setWall(time: number): void {
    this.wallOffset = time - this.time;
    for (const listener of [...this.jumpListeners]) listener();
  }

  /** Fires every timer that falls due in the next `span` milliseconds, or until `isDone`. */
  async advance(span: number, isDone: () => boolean = () => false): Promise<void> {
    const end = this.time + span;
    for (await settle(); !isDone(); await settle()) {
      let next = Number.POSITIVE_INFINITY;
      for (const timer of this.timers) next = Math.min(next, this.dueOf(timer));
      if (next > end || next === Number.POSITIVE_INFINITY) {
        if (Number.isFinite(end)) this.time = end;
        return;
      }
      this.time = Math.max(this.time, next);
      for (const timer of [...this.timers])
        if (this.dueOf(timer) <= this.time && this.timers.delete(timer)) timer.callback();
    }
  }

  private dueOf({ due, wallDue }: Timer): number {
    return due ?? wallDue - this.wallOffset;
  }

  private add(timer: Timer): Cancel {
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }
}
