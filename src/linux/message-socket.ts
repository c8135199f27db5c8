// Receives datagrams with their sender's credentials and descriptors, as sd_notify sends them.
import { chmodSync, unlinkSync } from 'node:fs';
import type { Cancel } from '../base/cancel.js';
import { LIMITS } from '../base/limits.js';
import { type Datagram, native } from './addon.js';
import type { Poller } from './poller.js';
import { bindDatagramSocket } from './sockets.js';
import { close } from './syscall.js';

/** The most messages that are read in one turn of the event loop, so that a flood cannot crowd out other work. */
const MOST_AT_ONCE = 32;
/** A flush reads until the socket is empty. This bound is more than the kernel usually queues, and ends it under a flood. */
const MOST_ON_FLUSH = 1024;

const notifyBuffer = Buffer.alloc(LIMITS.notifyBytes);

/** A datagram socket that anyone may write to, and that tells who did. */
export class MessageSocket {
  private readonly fd: number;
  private stopWatching: Cancel | undefined;

  /** @param deliver Owns the message's descriptors. The bytes are valid only during the call. */
  constructor(
    readonly path: string,
    poller: Poller,
    private readonly deliver: (message: Datagram, bytes: Buffer) => void,
    private readonly buffer: Buffer = notifyBuffer,
  ) {
    this.fd = bindDatagramSocket(path);
    this.stopWatching = poller.own(this.fd, () => this.receive(MOST_AT_ONCE));
    if (!path.startsWith('@')) chmodSync(path, 0o666);
  }

  flush(): void {
    this.receive(MOST_ON_FLUSH);
  }

  close(): void {
    this.stopWatching?.();
    this.stopWatching = undefined;
    try {
      if (!this.path.startsWith('@')) unlinkSync(this.path);
    } catch {
      // Someone else has removed it.
    }
  }

  private receive(most: number): void {
    for (let count = 0; count < most && this.stopWatching; count++) {
      const message = native().addon.receive(this.fd, this.buffer);
      if (typeof message === 'number') return;
      this.deliver(message, this.buffer.subarray(0, message.length));
    }
  }
}

export function discard({ descriptors }: Datagram): void {
  for (const fd of descriptors) close(fd);
}
