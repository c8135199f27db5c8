// Writes the manager's own output, so that a slow reader can never hold the manager up.

import { copyFileSync, fstatSync, ftruncateSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import type { Cancel } from '../base/cancel.js';
import type { Poller } from './poller.js';
import { ERRNO, isReadyWithin, O_CLOEXEC, O_NONBLOCK, setNonBlocking, trySyscall } from './syscall.js';

/** A pipe that says it has room takes this much without blocking. */
const SURE_BYTES = 4096;
const [O_WRONLY, O_NOCTTY] = [1, 0o400];
const MOST_QUEUED = 8 * 2 ** 20;
const MOST_IN_A_TURN = 256 * 1024;

/** A limit for output that goes to a file: past this size, the content moves to `<path>.1` and the file starts afresh. */
export interface Cap {
  readonly path: string;
  readonly bytes: number;
}

/** Writes to a standard stream without ever waiting for its reader. What does not fit in its queue is dropped, and counted. */
export class Writer {
  private readonly fd: number;
  private readonly isFile: boolean;
  /** A terminal that this process may not open, so that it shares the descriptor's flags with others. */
  private readonly isSharedTerminal: boolean;
  private queue: Buffer[] = [];
  private queued = 0;
  /** Short texts that follow the queue, and are turned into bytes together. */
  private fresh = '';
  private dropped = 0;
  private isBroken = false;
  private isFlushDue = false;
  private stopWaiting: Cancel | undefined;

  constructor(
    stream: number,
    private readonly poller: Poller,
    private readonly cap?: Cap,
  ) {
    const stats = fstatSync(stream);
    // A terminal says that it has room where it has any at all, and then blocks. One that is opened anew can be told not to.
    const own =
      stats.isCharacterDevice() && isatty(stream)
        ? trySyscall('openat', 0, `/proc/self/fd/${stream}`, O_WRONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)
        : stream;
    this.fd = own < 0 ? stream : own;
    this.isSharedTerminal = own < 0;
    this.isFile = stats.isFile();
  }

  write(text: string): void {
    if (this.isBroken || text === '') return;
    if (this.queued > MOST_QUEUED) {
      for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.dropped++;
      return;
    }
    this.ownUpToDropped();
    this.fresh += text;
    if (this.fresh.length >= SURE_BYTES) this.encodeFresh();
    if (this.isFlushDue || this.stopWaiting) return;
    // A boot says many small things in one turn, and they go out in one write.
    this.isFlushDue = true;
    setImmediate(() => this.flush());
  }

  /** Writes what is queued, and waits for the reader for as long as it takes something every `patience` milliseconds. */
  async drain(patience: number): Promise<void> {
    this.flush();
    for (let waited = 0; this.queued > 0 && waited < patience; waited += 5) {
      const before = this.queued;
      await sleep(5);
      if (this.queued < before) waited = 0;
    }
  }

  private ownUpToDropped(): void {
    if (this.dropped > 0) this.fresh += `(${this.dropped} lines of output are left out here, as nobody was reading)\n`;
    this.dropped = 0;
  }

  private encodeFresh(): void {
    if (this.fresh === '') return;
    const bytes = Buffer.from(this.fresh);
    this.fresh = '';
    this.queue.push(bytes);
    this.queued += bytes.length;
  }

  private flush(): void {
    if (this.queued < MOST_QUEUED) this.ownUpToDropped();
    this.encodeFresh();
    this.isFlushDue = false;
    const goal = this.isFile ? 0 : Math.max(0, this.queued - MOST_IN_A_TURN);
    while (this.queued > goal && (this.isFile || isReadyWithin(this.fd, 'writable', 0)) && this.writeSome());
    if (this.queued > 0) this.stopWaiting ??= this.waitForRoom();
    else {
      this.stopWaiting?.();
      this.stopWaiting = undefined;
    }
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

  private writeSome(): boolean {
    if ((this.queue[0]?.length ?? 0) < SURE_BYTES && this.queue.length > 1) this.queue = [Buffer.concat(this.queue)];
    const bytes = this.queue[0] as Buffer;
    if (this.isSharedTerminal) setNonBlocking(this.fd, true);
    const written = trySyscall(
      'write',
      this.fd,
      bytes,
      this.isFile ? bytes.length : Math.min(bytes.length, SURE_BYTES),
    );
    if (this.isSharedTerminal) setNonBlocking(this.fd, false);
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
