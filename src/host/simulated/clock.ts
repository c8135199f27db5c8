import type { Cancel } from '../../base/cancel.js';
import type { Clock } from '../../engine/host.js';

interface Timer {
  readonly due: number;
  readonly isAlarm: boolean;
  readonly callback: () => void;
}

/** In a millisecond. With a power of two, the wall clock and the monotonic one convert without rounding. */
const TICKS = 1024;

/** The job limit hands slots on through promises, which need a turn of the real event loop. */
const settle = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** A clock that moves only when it is told to. */
export class ManualClock implements Clock {
  readonly origin = 0;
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
    return this.add({ due: this.time + delay, isAlarm: false, callback });
  }

  alarm(due: number, callback: (now: number) => void): Cancel {
    return this.add({ due, isAlarm: true, callback: () => callback(this.time) });
  }

  /** Drops what a manager has set, as when its process has ended. */
  forgetManager(): void {
    this.jumpListeners.clear();
    for (const timer of this.timers) if (timer.isAlarm) this.timers.delete(timer);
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
    for (await settle(); !isDone() && (await this.step(end)); );
  }

  /** Fires the next timer, and says whether there was one before `end`. Of those that are due together, alarms go last. */
  async step(end: number): Promise<boolean> {
    let next: Timer | undefined;
    const rankOf = ({ due }: Timer): number => Math.max(due, this.time);
    for (const timer of this.timers)
      if (!next || (rankOf(timer) - rankOf(next) || Number(timer.isAlarm) - Number(next.isAlarm)) < 0) next = timer;
    if (!next || next.due > end) {
      if (Number.isFinite(end)) this.time = end;
      return false;
    }
    this.time = Math.ceil(rankOf(next) * TICKS) / TICKS;
    this.timers.delete(next);
    next.callback();
    await settle();
    return true;
  }

  private add(timer: Timer): Cancel {
    this.timers.add(timer);
    return () => this.timers.delete(timer);
  }
}
