// Receives datagrams with their sender's credentials and descriptors, as sd_notify and the journal's clients send them.
import type { Cancel } from '../base/cancel.js';
import { type Datagram, native } from './addon.js';
import type { Inbox, ReadAt } from './lasting/inbox.js';
import type { Poller } from './poller.js';
import { MSG_DONTWAIT, MSG_PEEK } from './sockets.js';
import { close, trySyscall } from './syscall.js';

/** The most messages that are read in one turn of the event loop, so that a flood cannot crowd out other work. */
const MOST_AT_ONCE = 32;
/** A flush reads until the socket is empty. This bound is more than the kernel usually queues, and ends it under a flood. */
const MOST_ON_FLUSH = 1024;

/** A message is first put into plain data, which goes through the inbox, so that no manager loses one or takes one twice. */
export interface Messages<T> {
  readonly buffer: Buffer;
  /** Owns the message's descriptors. The bytes are valid only during the call. Undefined drops the message. */
  describe(message: Datagram, bytes: Buffer): T | undefined;
  /** Where a message becomes a line of the logs. */
  stamp?(): ReadAt;
  deliver(message: T, at: ReadAt): void;
}

export class MessageSocket<T> {
  private stopWatching: Cancel | undefined;

  /** @param source Its name in the inbox. */
  constructor(
    private readonly fd: number,
    private readonly source: number,
    poller: Poller,
    private readonly inbox: Inbox,
    private readonly messages: Messages<T>,
  ) {
    this.stopWatching = poller.watch(fd, 'readable', () => this.receive(MOST_AT_ONCE));
    inbox.expect(source, () => this.receive(1));
  }

  flush(): void {
    this.receive(MOST_ON_FLUSH);
  }

  /** The descriptor stays the caller's. */
  stop(): void {
    this.stopWatching?.();
    this.stopWatching = undefined;
  }

  private receive(most: number): void {
    const { fd, source, inbox, messages } = this;
    const consume = (mark: Buffer): void => void trySyscall('recvfrom', fd, mark, 1, MSG_DONTWAIT, 0, 0);
    for (let count = 0; count < most && this.stopWatching; count++) {
      const left = inbox.left(source);
      if (left) {
        messages.deliver(JSON.parse(left.bytes.toString()), left.at);
        continue;
      }
      const peeked = native().addon.receive(fd, messages.buffer, MSG_PEEK);
      if (typeof peeked === 'number') return;
      const at = messages.stamp?.() ?? { time: 0, monotonic: 0 };
      let message: T | undefined;
      try {
        message = messages.describe(peeked, messages.buffer.subarray(0, peeked.length));
      } finally {
        if (message === undefined) consume(Buffer.alloc(1));
        else inbox.note(source, JSON.stringify(message), at, consume);
      }
      if (message !== undefined) messages.deliver(message, at);
    }
  }
}

export function discard({ descriptors }: Datagram): void {
  for (const fd of descriptors) close(fd);
}
