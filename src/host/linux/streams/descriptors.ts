// The open files that the manager holds for units: listening sockets, their connections, and services' stored descriptors.

import { fstatSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import type { Connection, Descriptor, HostDescriptors, Listener } from '../../../engine/host.js';
import type { Poller } from '../../../linux/poller.js';
import { removeSafely } from '../../../linux/safe-files.js';
import { endpointOf, peerOf } from '../../../linux/sockets.js';
import {
  close,
  ERRNO,
  F_DUPFD_CLOEXEC,
  F_GETFL,
  F_SETFL,
  O_CLOEXEC,
  O_NONBLOCK,
  read,
  SystemError,
  syscall,
  trySyscall,
} from '../../../linux/syscall.js';

const MOST_FLUSHED = 1024;

const KCMP_FILE = 0;

export class LinuxDescriptors implements HostDescriptors {
  private readonly inodes = new Map<Descriptor, string>();

  constructor(private readonly poller: Poller) {}

  copyOf(fd: number): Descriptor {
    return syscall('cannot keep a descriptor', 'fcntl', fd, F_DUPFD_CLOEXEC, 3);
  }

  areSame(one: Descriptor, other: Descriptor): boolean {
    if (this.inodeOf(one) !== this.inodeOf(other)) return false;
    // Containers often forbid kcmp. Then the same inode proves the same open file only for a socket, which cannot be opened twice.
    const order = trySyscall('kcmp', process.pid, process.pid, KCMP_FILE, one, other);
    return order < 0 ? fstatSync(one).isSocket() : order === 0;
  }

  onHangUp(fd: Descriptor, callback: () => void): Cancel {
    try {
      return this.poller.watch(fd, 'hang-up', callback);
    } catch {
      // A regular file cannot be watched, and never hangs up.
      return () => {};
    }
  }

  close(fd: Descriptor): void {
    this.inodes.delete(fd);
    close(fd);
  }

  onTraffic({ descriptors: [fd] }: Listener, callback: () => void): Cancel {
    try {
      return this.poller.watch(fd, 'readable', callback);
    } catch (error) {
      // A regular file cannot be watched, because it is always ready.
      if (!(error instanceof SystemError) || error.errno !== ERRNO.EPERM) throw error;
      const soon = setImmediate(callback);
      return () => clearImmediate(soon);
    }
  }

  accept({ descriptors: [listening] }: Listener): Connection | undefined {
    const fd = trySyscall('accept4', listening, 0, 0, O_CLOEXEC);
    if (fd === -ERRNO.EMFILE || fd === -ERRNO.ENFILE) throw new SystemError(-fd, 'cannot accept a connection');
    if (fd < 0) return undefined;
    const descriptor = fd;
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
  flush({ descriptors: [fd], accepts }: Listener): void {
    const flags = trySyscall('fcntl', fd, F_GETFL);
    const scratch = Buffer.alloc(4096);
    trySyscall('fcntl', fd, F_SETFL, flags | O_NONBLOCK);
    for (let count = 0; count < MOST_FLUSHED; count++) {
      const result = accepts ? trySyscall('accept4', fd, 0, 0, O_CLOEXEC) : read(fd, scratch);
      if (result < 0) break;
      if (accepts) close(result);
    }
    trySyscall('fcntl', fd, F_SETFL, flags);
  }

  stopListening({ descriptors, files }: Listener): void {
    for (const descriptor of descriptors) this.close(descriptor);
    for (const file of files) removeSafely(file);
  }

  private inodeOf(fd: Descriptor): string | undefined {
    const stats = this.inodes.has(fd) ? undefined : fstatSync(fd, { bigint: true });
    if (stats) this.inodes.set(fd, `${stats.dev}:${stats.ino}`);
    return this.inodes.get(fd);
  }
}
