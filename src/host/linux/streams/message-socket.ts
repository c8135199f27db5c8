import { chmodSync, unlinkSync } from 'node:fs';
import type { Cancel } from '../../../engine/host.js';
import { LIMITS } from '../../../unit/limits.js';
import { type Datagram, native } from '../kernel/addon.js';
import type { Poller } from '../kernel/poller.js';
import { bindDatagramSocket } from '../kernel/sockets.js';
import { close } from '../kernel/syscall.js';

/** A flood gets this many messages read, and then waits for its next turn. */
const MOST_AT_ONCE = 32;
/** More than the kernel queues for one socket, as it is usually set up. */
const MOST_ON_FLUSH = 1024;

const buffer = Buffer.alloc(LIMITS.notifyBytes);

/** A datagram socket that anyone may write to, and that tells who did. */
export class MessageSocket {
  private readonly fd: number;
  private stopWatching: Cancel | undefined;

  /** @param deliver Owns the message's descriptors. The bytes are valid only during the call. */
  constructor(
    readonly path: string,
    poller: Poller,
    private readonly deliver: (message: Datagram, bytes: Buffer) => void,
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
      const message = native().addon.receive(this.fd, buffer);
      if (typeof message === 'number') return;
      this.deliver(message, buffer.subarray(0, message.length));
    }
  }
}

export function discard({ descriptors }: Datagram): void {
  for (const fd of descriptors) close(fd);
}
