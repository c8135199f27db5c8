// Writes the manager's own output, so that a slow reader can never hold the manager up.
import { copyFileSync, fstatSync, ftruncateSync } from 'node:fs';
import type { Cancel } from '../base/cancel.js';
import type { Poller } from './poller.js';
import { ERRNO, isWritableWithin, trySyscall } from './syscall.js';

/** A pipe that says it has room takes this much without blocking. */
const SURE_BYTES = 4096;
const MOST_QUEUED = 8 * 2 ** 20;
const MOST_IN_A_TURN = 256 * 1024;

/** A limit for output that goes to a file: past this size, the content moves to `<path>.1` and the file starts afresh. */
export interface Cap {
  readonly path: string;
  readonly bytes: number;
}

/** Writes to a standard stream without ever waiting for its reader. What does not fit in its queue is dropped, and counted. */
export class Writer {
  private readonly isFile: boolean;
  private queue: Buffer[] = [];
  private queued = 0;
  /** Short texts that follow the queue, and are turned into bytes together. */
  private fresh = '';
  private dropped = 0;
  private isBroken = false;
  private isFlushDue = false;
  private stopWaiting: Cancel | undefined;

  constructor(
    private readonly fd: number,
    private readonly poller: Poller,
    private readonly cap?: Cap,
  ) {
    this.isFile = fstatSync(fd).isFile();
  }

  write(text: string): void {
    if (this.isBroken || text === '') return;
    if (this.queued > MOST_QUEUED) {
      this.dropped += text.length;
      return;
    }
    if (this.dropped > 0) this.fresh += `(${this.dropped} bytes of output are left out here, as nobody was reading)\n`;
    this.dropped = 0;
    this.fresh += text;
    if (this.fresh.length >= SURE_BYTES) this.encodeFresh();
    if (this.isFlushDue || this.stopWaiting) return;
    // A boot says many small things in one turn, and they go out in one write.
    this.isFlushDue = true;
    setImmediate(() => this.flush());
  }

  /** Writes what is queued, and waits for the reader for as long as it takes something every `patience` milliseconds. */
  drain(patience: number): void {
    this.encodeFresh();
    while (this.queued > 0 && !this.isBroken && this.hasRoom(patience)) this.writeSome();
    this.stopWaiting?.();
    this.stopWaiting = undefined;
  }

  private encodeFresh(): void {
    if (this.fresh === '') return;
    const bytes = Buffer.from(this.fresh);
    this.fresh = '';
    this.queue.push(bytes);
    this.queued += bytes.length;
  }

  private flush(): void {
    this.encodeFresh();
    this.isFlushDue = false;
    const goal = this.isFile ? 0 : Math.max(0, this.queued - MOST_IN_A_TURN);
    while (this.queued > goal && this.hasRoom(0) && this.writeSome());
    if (this.queued === 0) this.drain(0);
    else this.stopWaiting ??= this.waitForRoom();
  }

  private waitForRoom(): Cancel {
    try {
      return this.poller.watch(this.fd, 'writable', () => this.flush());
    } catch {
      // A device such as /dev/null cannot be watched, and always has room.
      const soon = setImmediate(() => {
        this.stopWaiting = undefined;
        this.flush();
      });
      return () => clearImmediate(soon);
    }
  }

  private hasRoom(timeout: number): boolean {
    return this.isFile || isWritableWithin(this.fd, timeout);
  }

  private writeSome(): boolean {
    if ((this.queue[0]?.length ?? 0) < SURE_BYTES && this.queue.length > 1) this.queue = [Buffer.concat(this.queue)];
    const bytes = this.queue[0] as Buffer;
    const written = trySyscall(
      'write',
      this.fd,
      bytes,
      this.isFile ? bytes.length : Math.min(bytes.length, SURE_BYTES),
    );
    if (written === -ERRNO.EAGAIN) return false;
    if (written <= 0) {
      // A full disk may have room again later; a closed stream stays closed.
      this.queue = [];
      this.queued = 0;
      this.isBroken = !this.isFile;
      return false;
    }
    this.queued -= written;
    if (written === bytes.length) this.queue.shift();
    else this.queue[0] = bytes.subarray(written);
    if (this.cap) this.rotate(this.cap);
    return true;
  }

  private rotate({ path, bytes }: Cap): void {
    if (fstatSync(this.fd).size <= bytes) return;
    try {
      copyFileSync(path, `${path}.1`);
    } catch {
      // With no room for a copy, making room matters more.
    }
    ftruncateSync(this.fd, 0);
  }
}
