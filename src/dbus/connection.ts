// One D-Bus connection, with descriptors in both directions. It never blocks, and what it holds for a peer is bounded.
import type { Cancel } from '../base/cancel.js';
import { LIMITS } from '../base/limits.js';
import { native } from '../linux/addon.js';
import type { Poller } from '../linux/poller.js';
import { MSG_DONTWAIT, MSG_NOSIGNAL } from '../linux/sockets.js';
import { close, ERRNO, F_DUPFD_CLOEXEC, trySyscall } from '../linux/syscall.js';
import type { Handshake } from './handshake.js';
import {
  decodeMessage,
  encodeMessage,
  FIXED_BYTES,
  type Header,
  KIND,
  messageLength,
  type Received,
  setSerial,
} from './message.js';
import { BusError, Malformed, type Value } from './types.js';

export interface ConnectionListener {
  /** Whether a malformed body ends the connection. A bus has checked the bodies that it passes on. */
  readonly checksBodies?: boolean;
  /** A call or a signal. The descriptors are the listener's to close. */
  received(message: Received, descriptors: readonly number[]): void;
  /** @param fault Says which rule or limit the peer broke, where that is why. */
  closed(fault: string | undefined): void;
}

interface Outgoing {
  bytes: Buffer;
  descriptors: readonly number[];
}

const MOST_LINE_BYTES = 4096;
/** As many as the kernel passes with one message. */
const MOST_WAITING_DESCRIPTORS = 253;
/** So many messages are taken in each turn of the event loop. A peer with more waits for the next. */
const MOST_AT_ONCE = 16;
/** While more than this waits to be sent to a peer, nothing is taken from it, so its calls cannot pile up replies. */
const PAUSE_BYTES = 2 ** 20;
/** A peer that is beyond the limit may only be slow, as when a thousand units stop. It is dropped once it reads nothing for this long. */
const PATIENCE = 1000;
/** At this multiple of the limit it is dropped even if it still reads. */
const HOPELESS = 8;
const LAST_SERIAL = 2 ** 32 - 1;

/** One read for each turn of the event loop, so that a busy peer cannot keep the manager from its other work. */
const scratch = Buffer.allocUnsafe(32 * 1024);

export class Connection {
  isOpen = true;
  private handshake: Handshake | undefined;
  private stopReading: Cancel | undefined;
  private stopWriting: Cancel | undefined;
  /** What has come and is not yet a whole line or message, and how many bytes that takes at the least. */
  private chunks: Buffer[] = [];
  private heldBytes = 0;
  private neededBytes = 1;
  private readonly descriptors: number[] = [];
  private readonly backlog: Outgoing[] = [];
  private backlogBytes = 0;
  private stall: NodeJS.Timeout | undefined;
  private serial = 0;
  private readonly awaited = new Map<number, { callee?: string; resolve(answer: Received | undefined): void }>();

  /** Owns `fd` from now on. A longer message than `mostBytes` ends the connection. */
  constructor(
    private readonly fd: number,
    private readonly poller: Poller,
    handshake: Handshake,
    private readonly mostBytes: number,
    private readonly listener: ConnectionListener,
  ) {
    this.handshake = handshake;
    this.setReading(true);
    if (handshake.greeting) this.queue(Buffer.from(handshake.greeting), []);
  }

  /** Takes the descriptors out of their list, and closes them once they have been sent. */
  send(header: Header, body?: readonly Value[], descriptors: number[] = []): void {
    const counted = descriptors.length > 0 ? { ...header, descriptorCount: descriptors.length } : header;
    this.queue(encodeMessage(counted, this.nextSerial(), body), descriptors.splice(0));
  }

  /** Sends copies of messages that are in wire format already. A peer that is still in its handshake gets nothing. */
  forward(messages: readonly Buffer[]): void {
    if (this.handshake) return;
    const copies = Buffer.concat(messages);
    let at = 0;
    for (const { length } of messages) {
      setSerial(copies, at, this.nextSerial());
      at += length;
    }
    this.queue(copies, []);
  }

  /** Rejects with a BusError. A client of the bus must be called by its unique name, since its answer bears that one. */
  call(header: Omit<Header, 'kind'>, body?: readonly Value[]): Promise<readonly Value[]> {
    this.send({ ...header, kind: KIND.call }, body);
    return new Promise<Received | undefined>((resolve) =>
      this.isOpen ? this.awaited.set(this.serial, { callee: header.destination, resolve }) : resolve(undefined),
    ).then((answer) => {
      if (!answer) throw new BusError('org.freedesktop.DBus.Error.Disconnected', 'the connection has ended');
      if (answer.errorName) throw new BusError(answer.errorName, String(answer.body()[0] ?? answer.errorName));
      return answer.body();
    });
  }

  close(fault?: string): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.stopWriting?.();
    this.setReading(false);
    clearTimeout(this.stall);
    close(this.fd);
    this.chunks = [];
    for (const fd of [...this.descriptors.splice(0), ...this.backlog.splice(0).flatMap((each) => each.descriptors)])
      close(fd);
    for (const { resolve } of this.awaited.values()) resolve(undefined);
    queueMicrotask(() => this.listener.closed(fault));
  }

  private nextSerial(): number {
    this.serial = (this.serial % LAST_SERIAL) + 1;
    return this.serial;
  }

  private receive(): void {
    const result = native().addon.receive(this.fd, scratch, 0);
    if (result === -ERRNO.EAGAIN) return;
    if (typeof result === 'number' || result.length === 0) {
      this.close();
      return;
    }
    this.descriptors.push(...result.descriptors);
    this.chunks.push(Buffer.from(scratch.subarray(0, result.length)));
    this.heldBytes += result.length;
    if (this.heldBytes >= this.neededBytes || result.descriptors.length > 0) this.proceed();
  }

  private setReading(isOn: boolean): void {
    if (!isOn) this.stopReading?.();
    this.stopReading = isOn
      ? (this.stopReading ?? this.poller.watch(this.fd, 'readable', () => this.receive()))
      : undefined;
  }

  /** Handles what has come, and goes on reading only when that is all done and the peer is keeping up. */
  private proceed(): void {
    if (!this.isOpen) return;
    try {
      const isBehind = this.backlogBytes > PAUSE_BYTES;
      const hasMore = !isBehind && this.consume();
      if (!this.isOpen) return;
      this.setReading(!isBehind && !hasMore);
      if (hasMore) setImmediate(() => this.proceed());
      if (this.descriptors.length > MOST_WAITING_DESCRIPTORS)
        throw new Malformed('it sent descriptors with no message');
    } catch (error) {
      this.close(error instanceof Malformed ? error.message : undefined);
      if (!(error instanceof Malformed)) throw error;
    }
  }

  /** Says whether it has left something for the next turn. */
  private consume(): boolean {
    let count = 0;
    let bytes = this.chunks.length === 1 ? (this.chunks[0] as Buffer) : Buffer.concat(this.chunks);
    for (; this.isOpen && count < MOST_AT_ONCE; count++) {
      const used = this.handshake ? this.takeLine(bytes, this.handshake) : this.takeMessage(bytes);
      if (used === 0) break;
      bytes = bytes.subarray(used);
    }
    this.chunks = bytes.length > 0 ? [bytes] : [];
    this.heldBytes = bytes.length;
    return count === MOST_AT_ONCE;
  }

  /** This and `takeMessage` return how many bytes they have used, which is 0 where more must come first. */
  private takeLine(bytes: Buffer, handshake: Handshake): number {
    const end = bytes.indexOf('\r\n');
    if ((end < 0 ? bytes.length : end) > MOST_LINE_BYTES) throw new Malformed('a line of its handshake is too long');
    if (end < 0) return 0;
    const { answer, isDone } = handshake.hear(bytes.toString('latin1', 0, end));
    if (answer) this.queue(Buffer.from(`${answer}\r\n`), []);
    if (isDone) this.handshake = undefined;
    return end + 2;
  }

  private takeMessage(bytes: Buffer): number {
    const length = bytes.length < FIXED_BYTES ? FIXED_BYTES : messageLength(bytes);
    if (length > this.mostBytes) throw new Malformed(`a message is longer than the limit of ${this.mostBytes} bytes`);
    this.neededBytes = length;
    if (bytes.length < length) return 0;
    const message = decodeMessage(bytes.subarray(0, length));
    const { kind, replySerial = 0, descriptorCount = 0 } = message;
    if (descriptorCount > this.descriptors.length) throw new Malformed('a message came without its descriptors');
    if (this.listener.checksBodies) message.body();
    const descriptors = this.descriptors.splice(0, descriptorCount);
    if (kind === KIND.call || kind === KIND.signal) {
      this.listener.received(message, descriptors);
      return length;
    }
    for (const fd of descriptors) close(fd);
    // Any client of the bus could send a made-up answer, so only the callee's and the bus's own count.
    const awaited = this.awaited.get(replySerial);
    if ([undefined, 'org.freedesktop.DBus', awaited?.callee].includes(message.sender)) {
      awaited?.resolve(message);
      this.awaited.delete(replySerial);
    }
    return length;
  }

  private queue(bytes: Buffer, descriptors: readonly number[]): void {
    if (this.backlogBytes > HOPELESS * LIMITS.busBacklogBytes) this.drop();
    if (!this.isOpen) {
      for (const fd of descriptors) close(fd);
      return;
    }
    this.backlog.push({ bytes, descriptors });
    this.backlogBytes += bytes.length;
    if (!this.stopWriting) this.flush();
    this.watchForStall();
  }

  private watchForStall(): void {
    if (!this.isOpen || this.backlogBytes <= LIMITS.busBacklogBytes) return;
    // The manager itself may have been busy all that time, so the peer gets one more try.
    this.stall ??= setTimeout(() => this.flush() || this.drop(), PATIENCE);
  }

  private drop(): void {
    this.close(`it does not keep up, and is more than ${LIMITS.busBacklogBytes} bytes behind`);
  }

  /** Sends what the peer has room for, and says whether that was anything. */
  private flush(): boolean {
    const before = this.backlogBytes;
    this.sendBacklog();
    if (this.backlogBytes === before) return false;
    clearTimeout(this.stall);
    this.stall = undefined;
    this.watchForStall();
    if (before > PAUSE_BYTES && this.backlogBytes <= PAUSE_BYTES) setImmediate(() => this.proceed());
    return true;
  }

  private sendBacklog(): void {
    for (let next = this.backlog[0]; next; next = this.backlog[0]) {
      const { bytes, descriptors } = next;
      const sent =
        descriptors.length > 0
          ? native().addon.send(this.fd, bytes, descriptors)
          : trySyscall('sendto', this.fd, bytes, bytes.length, MSG_DONTWAIT | MSG_NOSIGNAL, 0, 0);
      if (sent === -ERRNO.EAGAIN) {
        this.awaitRoom();
        return;
      }
      for (const fd of descriptors) close(fd);
      // Where the peer has gone, the bytes are dropped. What it sent before it went is still to be read.
      const done = sent < 0 ? bytes.length : sent;
      this.backlogBytes -= done;
      if (done === bytes.length) this.backlog.shift();
      else [next.bytes, next.descriptors] = [bytes.subarray(done), []];
    }
    this.stopWriting?.();
    this.stopWriting = undefined;
  }

  /** An epoll set takes each descriptor only once, so a copy is watched. */
  private awaitRoom(): void {
    if (this.stopWriting) return;
    const copy = trySyscall('fcntl', this.fd, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) {
      this.close('the manager has no descriptor left');
      return;
    }
    const cancel = this.poller.watch(copy, 'writable', () => this.flush());
    this.stopWriting = () => {
      cancel();
      close(copy);
    };
  }
}
