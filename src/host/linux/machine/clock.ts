// The engine's clock on Linux: time spans for time-outs, and the wall clock for calendar timers.

import type { Cancel } from '../../../base/cancel.js';
import type { Clock } from '../../../engine/host.js';
import type { Poller } from '../../../linux/poller.js';
import { ERRNO, longs, O_CLOEXEC, O_NONBLOCK, read, syscall, trySyscall } from '../../../linux/syscall.js';

const LONGEST_TIMEOUT = 2 ** 31 - 1;
const CLOCK_REALTIME = 0;
const [ABSOLUTE, CANCEL_ON_SET] = [1, 2];
const END_OF_TIME = 2 ** 33;

/** The kernel's monotonic clock, in milliseconds. */
export const kernelTime = (): number => Number(process.hrtime.bigint()) / 1e6;

export class LinuxClock implements Clock {
  /** What to add to this process's age, which is the quickest clock to read. */
  private readonly offset: number;

  /** @param origin When the first manager started, on the kernel's clock. `now` counts milliseconds from there. */
  constructor(
    private readonly poller: Poller,
    readonly origin: number,
  ) {
    this.offset = kernelTime() - origin - process.uptime() * 1000;
  }

  /** In whole microseconds, as each further digit of a time goes into every record of its unit. */
  now(): number {
    return Math.round(process.uptime() * 1e6 + this.offset * 1000) / 1000;
  }

  wall(): number {
    return Date.now();
  }

  /** Node's timers can come a little early, and cannot wait longer than 24 days, so the timer is set again until it is due. */
  after(delay: number, callback: () => void): Cancel {
    const due = this.now() + delay;
    const arm = (): NodeJS.Timeout => setTimeout(check, Math.min(Math.ceil(due - this.now()), LONGEST_TIMEOUT));
    const check = (): void => {
      if (this.now() >= due) callback();
      else timer = arm();
    };
    let timer = arm();
    return () => clearTimeout(timer);
  }

  alarm(due: number, callback: (now: number) => void): Cancel {
    let isWanted = true;
    const cancel = this.after(due - this.now(), () => {
      const now = this.now();
      this.poller.catchUp();
      if (isWanted) callback(now);
    });
    return () => {
      isWanted = false;
      cancel();
    };
  }

  /** Calls back whenever the wall clock is set. It uses a timer that never expires, which the kernel cancels at each such change. */
  onJump(callback: () => void): Cancel {
    const fd = syscall('cannot make a timer', 'timerfd_create', CLOCK_REALTIME, O_CLOEXEC | O_NONBLOCK);
    trySyscall('timerfd_settime', fd, ABSOLUTE | CANCEL_ON_SET, longs(0, 0, END_OF_TIME, 0), 0);
    return this.poller.own(fd, () => {
      if (read(fd, Buffer.alloc(8)) === -ERRNO.ECANCELED) callback();
    });
  }
}
