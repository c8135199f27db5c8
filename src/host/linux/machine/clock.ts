import type { Cancel, Clock } from '../../../engine/host.js';
import type { Poller } from '../kernel/poller.js';
import { ERRNO, longs, O_CLOEXEC, O_NONBLOCK, read, syscall, trySyscall } from '../kernel/syscall.js';

const LONGEST_TIMEOUT = 2 ** 31 - 1;
const CLOCK_REALTIME = 0;
const [ABSOLUTE, CANCEL_ON_SET] = [1, 2];
const END_OF_TIME = 2 ** 33 * 1000;

export class LinuxClock implements Clock {
  /** `performance` would tell the same time, and takes 2 ms to load. */
  private readonly origin = process.uptime();

  constructor(private readonly poller: Poller) {}

  now(): number {
    return (process.uptime() - this.origin) * 1000;
  }

  wall(): number {
    return Date.now();
  }

  /** Node's timers can come a little early, and cannot wait longer than 24 days. */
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

  /** The kernel cancels such a timer whenever the clock is set. */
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
