// The socket between the manager and one keeper: orders go out on it, and reports come back.
import type { Cancel } from '../../../base/cancel.js';
import { native } from '../../../linux/addon.js';
import type { Poller } from '../../../linux/poller.js';
import { MSG_DONTWAIT, MSG_NOSIGNAL } from '../../../linux/sockets.js';
import { ERRNO, isWritableWithin, SystemError, trySyscall } from '../../../linux/syscall.js';
import { DESCRIPTOR_BATCH, MESSAGE, MESSAGE_BYTES, type Script } from './keeper-protocol.js';

export interface ChannelUser {
  handle(kind: number, pid: number, a: number, b: number): void;
  /** Called when the keeper itself has been killed. The spawner then kills the processes that it leaves behind. */
  lost(): void;
}

/** How long a full socket is waited for. A busy keeper or spawner catches up within milliseconds, so one that has not is stuck. */
const PATIENCE = 5000;
const WORDS = MESSAGE_BYTES / 4;

const inbox = new Int32Array(64 * WORDS);
const outbox = new Int32Array(WORDS);

/** Sends all the bytes, the first of them with the descriptors. */
export function sendWhole(socket: number, bytes: Buffer, descriptors: readonly number[]): void {
  for (let sent = 0; sent < bytes.length; ) {
    const rest = sent === 0 ? bytes : bytes.subarray(sent);
    const result =
      sent === 0
        ? native().addon.send(socket, rest, descriptors)
        : trySyscall('sendto', socket, rest, rest.length, MSG_DONTWAIT | MSG_NOSIGNAL, 0, 0);
    if (result >= 0) sent += result;
    else if (result !== -ERRNO.EAGAIN || !isWritableWithin(socket, PATIENCE))
      throw new SystemError(-result, 'cannot hand the command to a keeper');
  }
}

/** The connection to one keeper process, which serves one command after another. */
export class Channel {
  /** Who gets the reports on the present command. Undefined while the keeper is idle. */
  user: ChannelUser | undefined;
  isOpen = true;
  private readonly stopWatching: Cancel;

  constructor(
    private readonly fd: number,
    poller: Poller,
  ) {
    this.stopWatching = poller.own(fd, () => this.receive());
  }

  start(script: Script): void {
    const { descriptors } = script;
    sendWhole(this.fd, script.encode(), descriptors.slice(0, DESCRIPTOR_BATCH));
    for (let at = DESCRIPTOR_BATCH; at < descriptors.length; at += DESCRIPTOR_BATCH) {
      const order = Buffer.from(Int32Array.of(MESSAGE.descriptors, 0, 0, 0).buffer);
      sendWhole(this.fd, order, descriptors.slice(at, at + DESCRIPTOR_BATCH));
    }
  }

  order(kind: number, pid: number, a = 0, b = 0): void {
    outbox.set([kind, pid, a, b]);
    if (this.isOpen) trySyscall('sendto', this.fd, outbox, MESSAGE_BYTES, MSG_DONTWAIT | MSG_NOSIGNAL, 0, 0);
  }

  /** Takes in at most `most` reports. */
  receive(most = inbox.length / WORDS): void {
    if (!this.isOpen) return;
    const length = trySyscall('recvfrom', this.fd, inbox, most * MESSAGE_BYTES, MSG_DONTWAIT, 0, 0);
    if (length === -ERRNO.EAGAIN) return;
    const { user } = this;
    if (length <= 0) {
      this.close();
      user?.lost();
      return;
    }
    // The reports are copied first, because handling one can read another channel into the same buffer.
    const words: number[] = [];
    for (let at = 0; at < length / 4; at++) words.push(inbox[at] as number);
    for (let at = 0; at < words.length && this.user === user; at += WORDS) {
      user?.handle(words[at] ?? 0, words[at + 1] ?? 0, words[at + 2] ?? 0, words[at + 3] ?? 0);
    }
  }

  /** A keeper whose channel closes kills all the processes below it, and ends. */
  close(): void {
    this.isOpen = false;
    this.user = undefined;
    this.stopWatching();
  }
}
