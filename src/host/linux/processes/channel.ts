// The socket between the manager and one keeper: orders go out on it, and reports come back.
import type { Cancel } from '../../../base/cancel.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import type { Poller } from '../../../linux/poller.js';
import { MSG_DONTWAIT, MSG_NOSIGNAL, sendWhole } from '../../../linux/sockets.js';
import { ERRNO, SystemError, trySyscall } from '../../../linux/syscall.js';
import { DESCRIPTOR_BATCH, MESSAGE, MESSAGE_BYTES } from './keeper-protocol.js';

export interface ChannelUser {
  handle(kind: number, pid: number, a: number, b: number): void;
  /** Called when the keeper itself has been killed. The spawner then kills the processes that it leaves behind. */
  lost(): void;
}

export type Order = readonly [number: number, kind: number, pid: number, a: number, b: number];

export const HANDING_OVER = 'cannot hand the command to a keeper';
/** Well within what an empty socket takes in one go. */
const SURE_BYTES = 64 * 1024;
const MOST_REPORTS = 64;

const outbox = new Int32Array(MESSAGE_BYTES / 4);

export const isGone = (error: unknown): boolean => error instanceof SystemError && error.errno === ERRNO.EPIPE;

/** The connection to one keeper process, which serves one command after another. */
export class Channel {
  /** Who gets the reports on the present command. Undefined while the keeper is idle. */
  user: ChannelUser | undefined;
  isOpen = true;
  /** Its keeper has run a command before. */
  isUsed = false;
  /** The answer to `ask` may still come, and the next command would take it for its own. */
  wasAsked = false;
  private readonly fd: number;
  private readonly stopWatching: Cancel;
  /** Reports that have been read, and wait for their turn. */
  private readonly waiting: number[] = [];

  constructor(
    readonly id: number,
    private readonly lasting: Lasting,
    poller: Poller,
  ) {
    this.fd = lasting.fdOf(id);
    this.stopWatching = poller.watch(this.fd, 'readable', () => this.receive());
    lasting.inbox.expect(id, () => this.receive());
  }

  takesAtOnce(request: Buffer, descriptors: readonly number[]): boolean {
    return request.length <= SURE_BYTES && descriptors.length <= DESCRIPTOR_BATCH;
  }

  start(request: Buffer, descriptors: readonly number[]): void {
    sendWhole(this.fd, request, descriptors.slice(0, DESCRIPTOR_BATCH), HANDING_OVER);
    for (let at = DESCRIPTOR_BATCH; at < descriptors.length; at += DESCRIPTOR_BATCH) {
      const order = Buffer.from(Int32Array.of(MESSAGE.descriptors, 0, 0, 0).buffer);
      sendWhole(this.fd, order, descriptors.slice(at, at + DESCRIPTOR_BATCH), HANDING_OVER);
    }
  }

  order([number, kind, pid, a, b]: Order): void {
    outbox.set([kind | (number << 8), pid, a, b]);
    if (this.isOpen) trySyscall('sendto', this.fd, outbox, MESSAGE_BYTES, MSG_DONTWAIT | MSG_NOSIGNAL, 0, 0);
  }

  /** A keeper that has no command answers that it has not started one. */
  ask(): void {
    this.wasAsked = true;
    this.order([0, MESSAGE.ask, 0, 0, 0]);
  }

  /** Takes in at most `most` reports. */
  receive(most = MOST_REPORTS): void {
    const { user, waiting } = this;
    if (!this.isOpen || (waiting.length === 0 && !this.read(most))) return;
    for (let count = 0; count < most && waiting.length > 0 && this.user === user; count++) {
      const [kind = 0, pid = 0, a = 0, b = 0] = waiting.splice(0, 4);
      user?.handle(kind, pid, a, b);
    }
    if (this.user !== user) waiting.length = 0;
    else if (waiting.length > 0) queueMicrotask(() => this.receive());
  }

  /** A keeper whose channel closes kills all the processes below it, and ends. */
  close(): void {
    if (this.isOpen) this.lasting.release(this.id);
    this.isOpen = false;
    this.user = undefined;
    this.stopWatching();
  }

  private read(most: number): boolean {
    const { fd, id, user } = this;
    const { inbox } = this.lasting;
    const taken =
      inbox.left(id) ??
      inbox.read(id, most * MESSAGE_BYTES, (into) => trySyscall('recvfrom', fd, into, into.length, MSG_DONTWAIT, 0, 0));
    if (taken === -ERRNO.EAGAIN) return false;
    if (typeof taken === 'number') {
      this.close();
      user?.lost();
      return false;
    }
    // The zeros at the end of a read are missing where a manager ended in the middle of it.
    const { bytes } = taken;
    const whole =
      bytes.length % MESSAGE_BYTES === 0
        ? bytes
        : Buffer.concat([bytes], MESSAGE_BYTES * Math.ceil(bytes.length / MESSAGE_BYTES));
    for (let at = 0; at < whole.length; at += 4) this.waiting.push(whole.readInt32LE(at));
    return true;
  }
}
