// The engine's clock on Linux: time spans for time-outs, and the wall clock for calendar timers.

import type { Cancel } from '../../../base/cancel.js';
import type { Clock } from '../../../engine/host.js';
import type { Poller } from '../../../linux/poller.js';
import { ERRNO, longs, O_CLOEXEC, O_NONBLOCK, read, syscall, trySyscall } from '../../../linux/syscall.js';

const LONGEST_TIMEOUT = 2 ** 31 - 1;
const CLOCK_REALTIME = 0;
const [ABSOLUTE, CANCEL_ON_SET] = [1, 2];
const END_OF_TIME = 2 ** 33 * 1000;

export class LinuxClock implements Clock {
  /** When the manager started, in seconds of the process's life. `now` counts milliseconds from there. */
  private readonly origin = process.uptime();

  constructor(private readonly poller: Poller) {}

  now(): number {
    return (process.uptime() - this.origin) * 1000;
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

  at(time: number, callback: () => void): Cancel {
    const fd = newWallTimer();
    setWallTimer(fd, time, ABSOLUTE);
    const cancel = this.poller.own(fd, () => {
      cancel();
      callback();
    });
    return cancel;
  }

  /** Calls back whenever the wall clock is set. It uses a timer that never expires, which the kernel cancels at each such change. */
  onJump(callback: () => void): Cancel {
    const fd = newWallTimer();
    setWallTimer(fd, END_OF_TIME, ABSOLUTE | CANCEL_ON_SET);
    return this.poller.own(fd, () => {
      if (read(fd, Buffer.alloc(8)) === -ERRNO.ECANCELED) callback();
    });
  }
}

const newWallTimer = (): number =>
  syscall('cannot make a timer', 'timerfd_create', CLOCK_REALTIME, O_CLOEXEC | O_NONBLOCK);

function setWallTimer(fd: number, time: number, flags: number): void {
  const whole = Math.max(1, Math.ceil(time));
  trySyscall('timerfd_settime', fd, flags, longs(0, 0, whole / 1000, (whole % 1000) * 1e6), 0);
}
