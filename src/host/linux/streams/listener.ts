// One open socket or FIFO of a socket unit: tells of traffic on it, and accepts its connections.

import type { Cancel } from '../../../base/cancel.js';
import type { Connection, Listener } from '../../../engine/host.js';
import type { Poller } from '../../../linux/poller.js';
import { removeSafely } from '../../../linux/safe-files.js';
import { endpointOf, peerOf } from '../../../linux/sockets.js';
import {
  close,
  ERRNO,
  F_GETFL,
  F_SETFL,
  O_CLOEXEC,
  O_NONBLOCK,
  read,
  SystemError,
  trySyscall,
} from '../../../linux/syscall.js';
import { LinuxDescriptor } from './descriptor.js';

const MOST_FLUSHED = 1024;

export class LinuxListener implements Listener {
  readonly descriptor: LinuxDescriptor;
  readonly companions: readonly LinuxDescriptor[];

  /** @param files The socket's file and its links, where they are to be removed when it closes. */
  constructor(
    private readonly fd: number,
    companions: readonly number[],
    private readonly accepts: boolean,
    private readonly poller: Poller,
    private readonly files: readonly string[],
  ) {
    this.descriptor = new LinuxDescriptor(fd, poller);
    this.companions = companions.map((each) => new LinuxDescriptor(each, poller));
  }

  onTraffic(callback: () => void): Cancel {
    try {
      return this.poller.watch(this.fd, 'readable', callback);
    } catch (error) {
      // A regular file cannot be watched, because it is always ready.
      if (!(error instanceof SystemError) || error.errno !== ERRNO.EPERM) throw error;
      const soon = setImmediate(callback);
      return () => clearImmediate(soon);
    }
  }

  accept(): Connection | undefined {
    const fd = trySyscall('accept4', this.fd, 0, 0, O_CLOEXEC);
    if (fd === -ERRNO.EMFILE || fd === -ERRNO.ENFILE) throw new SystemError(-fd, 'cannot accept a connection');
    if (fd < 0) return undefined;
    const descriptor = new LinuxDescriptor(fd, this.poller);
    const local = endpointOf(fd, 'getsockname');
    const remote = endpointOf(fd, 'getpeername');
    if (local && remote) {
      const label = `${local.host}:${local.port}-${remote.host}:${remote.port}`;
      return {
        descriptor,
        label,
        source: remote.host,
        variables: { REMOTE_ADDR: remote.host, REMOTE_PORT: String(remote.port) },
      };
    }
    const { pid = 0, uid = 0 } = peerOf(fd) ?? {};
    return { descriptor, label: `${pid}-${uid}`, source: `user ${uid}`, variables: {} };
  }

  /** Throws away waiting traffic. The service shares the descriptor's flags and may have made it blocking, so that is undone meanwhile. */
  flush(): void {
    const flags = trySyscall('fcntl', this.fd, F_GETFL);
    const scratch = Buffer.alloc(4096);
    trySyscall('fcntl', this.fd, F_SETFL, flags | O_NONBLOCK);
    for (let count = 0; count < MOST_FLUSHED; count++) {
      const result = this.accepts ? trySyscall('accept4', this.fd, 0, 0, O_CLOEXEC) : read(this.fd, scratch);
      if (result < 0) break;
      if (this.accepts) close(result);
    }
    trySyscall('fcntl', this.fd, F_SETFL, flags);
  }

  close(): void {
    for (const descriptor of [this.descriptor, ...this.companions]) descriptor.close();
    for (const file of this.files) removeSafely(file);
  }
}
