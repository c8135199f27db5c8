// An open file that the manager holds for a service: a socket to pass on, or an entry of its descriptor store.
import { fstatSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import type { Descriptor } from '../../../engine/host.js';
import type { Poller } from '../../../linux/poller.js';
import { close, trySyscall } from '../../../linux/syscall.js';

const KCMP_FILE = 0;

export class LinuxDescriptor implements Descriptor {
  private isOpen = true;
  private identity: string | undefined;

  constructor(
    readonly fd: number,
    private readonly poller: Poller,
  ) {}

  sameAs(other: Descriptor): boolean {
    if (!(other instanceof LinuxDescriptor) || this.inode !== other.inode) return false;
    // Containers often forbid kcmp. Then the same inode proves the same open file only for a socket, which cannot be opened twice.
    const order = trySyscall('kcmp', process.pid, process.pid, KCMP_FILE, this.fd, other.fd);
    return order < 0 ? fstatSync(this.fd).isSocket() : order === 0;
  }

  onHangUp(callback: () => void): Cancel {
    try {
      const cancel = this.poller.watch(this.fd, 'hang-up', () => {
        cancel();
        callback();
      });
      return cancel;
    } catch {
      // A regular file cannot be watched, and never hangs up.
      return () => {};
    }
  }

  close(): void {
    if (this.isOpen) close(this.fd);
    this.isOpen = false;
  }

  private get inode(): string {
    if (!this.identity) {
      const { dev, ino } = fstatSync(this.fd, { bigint: true });
      this.identity = `${dev}:${ino}`;
    }
    return this.identity;
  }
}
