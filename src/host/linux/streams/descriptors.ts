// The open files that the manager holds for units: listening sockets, their connections, and services' stored descriptors.

import { fstatSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import type { Connection, Descriptor, HostDescriptors, Launch, Listener } from '../../../engine/host.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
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

  constructor(
    private readonly poller: Poller,
    private readonly lasting: Lasting,
  ) {
    for (const id of lasting.records.earlier('descriptor').keys()) lasting.claim(Number(id));
  }

  /** Makes a kept descriptor one of those that the engine has to close. */
  own(descriptor: Descriptor): Descriptor {
    this.lasting.records.put('descriptor', this.lasting.claim(descriptor), {});
    return descriptor;
  }

  take(fd: number): Descriptor {
    return this.own(this.lasting.keep(fd));
  }

  copyOf(fd: number): Descriptor {
    return this.take(duplicate(fd));
  }

  /** The launch with copies of its descriptors, by their numbers in this process. `borrowed` gets them too. */
  lend(launch: Launch, borrowed: number[]): Launch {
    if (launch.sockets.length === 0 && !launch.streams) return launch;
    const lent = (descriptor: Descriptor): number =>
      borrowed[borrowed.push(duplicate(this.lasting.fdOf(descriptor))) - 1] as number;
    const sockets = launch.sockets.map((socket) => ({ ...socket, descriptor: lent(socket.descriptor) }));
    return { ...launch, sockets, streams: launch.streams?.map((stream) => (stream === null ? null : lent(stream))) };
  }

  isListening({ descriptors }: Listener): boolean {
    return descriptors.every((descriptor) => this.lasting.fdOf(descriptor) >= 0);
  }

  areSame(one: Descriptor, other: Descriptor): boolean {
    if (this.inodeOf(one) !== this.inodeOf(other)) return false;
    // Containers often forbid kcmp. Then the same inode proves the same open file only for a socket, which cannot be opened twice.
    const fd = this.lasting.fdOf(one);
    const order = trySyscall('kcmp', process.pid, process.pid, KCMP_FILE, fd, this.lasting.fdOf(other));
    return order < 0 ? fstatSync(fd).isSocket() : order === 0;
  }

  onHangUp(descriptor: Descriptor, callback: () => void): Cancel {
    try {
      return this.poller.watch(this.lasting.fdOf(descriptor), 'hang-up', callback);
    } catch {
      // A regular file cannot be watched, and never hangs up.
      return () => {};
    }
  }

  close(descriptor: Descriptor): void {
    this.inodes.delete(descriptor);
    this.lasting.records.put('descriptor', descriptor);
    this.lasting.release(descriptor);
  }

  onTraffic({ descriptors: [descriptor] }: Listener, callback: () => void): Cancel {
    try {
      return this.poller.watch(this.lasting.fdOf(descriptor), 'readable', callback);
    } catch (error) {
      // A regular file cannot be watched, because it is always ready.
      if (!(error instanceof SystemError) || error.errno !== ERRNO.EPERM) throw error;
      const soon = setImmediate(callback);
      return () => clearImmediate(soon);
    }
  }

  accept({ descriptors: [listening] }: Listener): Connection | undefined {
    const fd = trySyscall('accept4', this.lasting.fdOf(listening), 0, 0, O_CLOEXEC);
    if (fd === -ERRNO.EMFILE || fd === -ERRNO.ENFILE) throw new SystemError(-fd, 'cannot accept a connection');
    if (fd < 0) return undefined;
    const descriptor = this.take(fd);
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
  flush({ descriptors, accepts }: Listener): void {
    const fd = this.lasting.fdOf(descriptors[0]);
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
    for (const descriptor of descriptors) {
      this.lasting.releaseNow(descriptor);
      this.close(descriptor);
    }
    for (const file of files) removeSafely(file);
  }

  private inodeOf(descriptor: Descriptor): string | undefined {
    const stats = this.inodes.has(descriptor) ? undefined : fstatSync(this.lasting.fdOf(descriptor), { bigint: true });
    if (stats) this.inodes.set(descriptor, `${stats.dev}:${stats.ino}`);
    return this.inodes.get(descriptor);
  }
}

const duplicate = (fd: number): number => syscall('cannot keep a descriptor', 'fcntl', fd, F_DUPFD_CLOEXEC, 3);
