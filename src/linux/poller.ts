import type { Cancel } from '../base/cancel.js';
import { native } from './addon.js';
import { close, O_CLOEXEC, syscall, trySyscall } from './syscall.js';

/** `stirred` fires once for each wake-up, which suits a file that is always readable. */
const EVENTS = { readable: 1, stirred: 0x80000001, writable: 4, 'hang-up': 0 } as const;
const [ADD, DELETE] = [1, 2];
const MOST_AT_ONCE = 64;
/** x64 packs struct epoll_event. */
const [EVENT_BYTES, DATA_OFFSET] = process.arch === 'x64' ? [12, 4] : [16, 8];

/**
 * Watches any number of descriptors through one epoll set in Node's event loop. libuv's own watcher would make each
 * descriptor non-blocking, which a service that shares it would notice.
 */
export class Poller {
  private readonly fd = syscall('cannot watch descriptors', 'epoll_create1', O_CLOEXEC);
  private readonly stop = native().addon.watchReadable(this.fd, () => this.dispatch());
  /** By a token that is never reused, as a descriptor's number may be within one batch of events. */
  private readonly callbacks = new Map<number, () => void>();
  private readonly events = Buffer.alloc(EVENT_BYTES * MOST_AT_ONCE);
  private readonly change = Buffer.alloc(EVENT_BYTES);
  private lastToken = 0;

  constructor(private readonly onError: (error: unknown) => void) {}

  /** Fires for as long as the condition holds. Cancel it before the descriptor is closed. */
  watch(fd: number, what: keyof typeof EVENTS, callback: () => void): Cancel {
    const token = ++this.lastToken;
    this.change.writeUInt32LE(EVENTS[what]);
    this.change.writeDoubleLE(token, DATA_OFFSET);
    syscall('cannot watch a descriptor', 'epoll_ctl', this.fd, ADD, fd, this.change);
    this.callbacks.set(token, callback);
    return () => {
      if (this.callbacks.delete(token)) trySyscall('epoll_ctl', this.fd, DELETE, fd, this.change);
    };
  }

  /** Like `watch`, and closes the descriptor when it is cancelled or cannot be watched. */
  own(fd: number, callback: () => void): Cancel {
    let cancel: Cancel | undefined;
    try {
      cancel = this.watch(fd, 'readable', callback);
    } finally {
      if (!cancel) close(fd);
    }
    return () => {
      if (!cancel) return;
      cancel();
      cancel = undefined;
      close(fd);
    };
  }

  close(): void {
    this.callbacks.clear();
    this.stop();
    close(this.fd);
  }

  /** Gives every descriptor that is ready a turn, however many there are. */
  catchUp(): void {
    for (let left = this.callbacks.size; left > 0 && this.dispatch(); left -= MOST_AT_ONCE);
  }

  /** Calls back for what is ready now, and says whether anything was. Never call it from one of this poller's callbacks. */
  dispatch(): boolean {
    const count = trySyscall('epoll_pwait', this.fd, this.events, MOST_AT_ONCE, 0, 0, 0);
    for (let index = 0; index < count; index++) {
      try {
        this.callbacks.get(this.events.readDoubleLE(index * EVENT_BYTES + DATA_OFFSET))?.();
      } catch (error) {
        this.onError(error);
      }
    }
    return count > 0;
  }
}
