// Takes the connections of a listening socket. Node's own server would load its streams and its cluster code before the boot.
import type { Cancel } from '../base/cancel.js';
import type { Poller } from './poller.js';
import { ERRNO, O_CLOEXEC, O_NONBLOCK, trySyscall } from './syscall.js';

const MOST_AT_ONCE = 64;
/** How long the socket rests when the manager has no descriptor left. The connection waits, and would wake it without end. */
const PAUSE = 1000;

/** `take` owns each new descriptor. The listening one stays the caller's. */
export function acceptOn(fd: number, poller: Pick<Poller, 'watch'>, take: (connection: number) => void): Cancel {
  const watch = (): void => {
    cancel = poller.watch(fd, 'readable', accept);
  };
  const accept = (): void => {
    for (let count = 0; count < MOST_AT_ONCE; count++) {
      const connection = trySyscall('accept4', fd, 0, 0, O_CLOEXEC | O_NONBLOCK);
      if (connection === -ERRNO.EMFILE || connection === -ERRNO.ENFILE) pause();
      if (connection < 0) return;
      take(connection);
    }
  };
  const pause = (): void => {
    cancel();
    const timer = setTimeout(watch, PAUSE);
    cancel = () => clearTimeout(timer);
  };
  let cancel: Cancel;
  watch();
  return () => cancel();
}
