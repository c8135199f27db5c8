// Feeds a hardware watchdog from the manager's event loop. If no manager runs for that long, the machine is reset.

import { constants } from 'node:fs';
import { AT_FDCWD, close, describeErrno, ERRNO, O_CLOEXEC, trySyscall } from '../../../linux/syscall.js';
import type { SystemConf } from '../../../load/config/system-conf.js';
import { SECOND } from '../../../unit/time-span.js';

const [KEEP_ALIVE, SET_TIMEOUT, GET_TIMEOUT] = [0x80045705, 0xc0045706, 0x80045707];
/** The driver may be a module, which udev loads only later. */
const RETRY = 5 * SECOND;

export class Watchdog {
  private fd: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  private wanted: string | undefined;

  constructor(private readonly warn: (message: string) => void) {}

  configure({ RuntimeWatchdogSec: time = 0, WatchdogDevice: path = '/dev/watchdog0' }: SystemConf): void {
    if (this.wanted === `${time} ${path}`) return;
    this.close();
    this.wanted = `${time} ${path}`;
    if (time !== 0 && time !== Number.POSITIVE_INFINITY) this.open(path, time);
  }

  /** Switches it off. A manager that ends without this leaves it running, for the next one to feed. */
  close(): void {
    clearTimeout(this.timer);
    if (this.fd === undefined) return;
    trySyscall('write', this.fd, 'V', 1);
    close(this.fd);
    this.fd = undefined;
  }

  private open(path: string, time: number | 'default', isFirstTry = true): void {
    const fd = trySyscall('openat', AT_FDCWD, path, constants.O_WRONLY | O_CLOEXEC);
    if (fd < 0) {
      if (isFirstTry)
        this.warn(
          `the watchdog is not fed until ${path} ${fd === -ERRNO.ENOENT ? 'appears' : `can be opened: ${describeErrno(-fd)}`}`,
        );
      this.timer = setTimeout(() => this.open(path, time, false), RETRY);
      return;
    }
    this.fd = fd;
    const seconds = Int32Array.of(time === 'default' ? 0 : Math.ceil(time / SECOND));
    const result = time === 'default' ? 0 : trySyscall('ioctl', fd, SET_TIMEOUT, seconds);
    trySyscall('ioctl', fd, GET_TIMEOUT, seconds);
    if (result < 0) this.warn(`${path} keeps its time-out of ${seconds[0]}s: ${describeErrno(-result)}`);
    this.timer = setInterval(() => trySyscall('ioctl', fd, KEEP_ALIVE, 0), (Math.max(1, seconds[0] ?? 0) * SECOND) / 2);
  }
}
