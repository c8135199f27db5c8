// Sends datagrams to another program's socket without ever blocking, and keeps those that it has no room for yet.
import type { Cancel } from '../base/cancel.js';
import { LIMITS } from '../base/limits.js';
import type { Poller } from './poller.js';
import { FAMILY, MSG_DONTWAIT, MSG_NOSIGNAL, openSocket, SOCKET_TYPE, unixAddress } from './sockets.js';
import { close, describeErrno, ERRNO, isReadyWithin, trySyscall } from './syscall.js';

/** The kernel's usual send buffer takes a datagram of this size. */
export const LONGEST_PACKET = 200 * 1024;
/** What a waiting packet takes in memory beside its text. */
const PACKET_OVERHEAD = 64;

/**
 * A container's socket holds ten datagrams and cannot be enlarged from inside, so the rest wait here. A packet has one
 * character for each byte.
 */
export class DatagramQueue {
  private fd: number | undefined;
  private isConnected = false;
  private queue: string[] = [];
  private next = 0;
  private queuedBytes = 0;
  private stopWaiting: Cancel | undefined;

  /** @param onMissed Hears of the packets that will never arrive. */
  constructor(
    private readonly path: string,
    private readonly poller: Poller,
    private readonly onMissed: (packets: readonly string[], cause: string) => void,
  ) {}

  /** Says whether anything listens. Where nothing does, there is nobody to miss a packet. */
  connect(): boolean {
    if (this.isConnected) return true;
    const address = unixAddress(this.path);
    this.fd ??= openSocket(FAMILY.unix, SOCKET_TYPE.datagram);
    this.isConnected = trySyscall('connect', this.fd, address, address.length) === 0;
    return this.isConnected;
  }

  send(packet: string): void {
    if (!this.isConnected) return;
    if (this.queuedBytes > LIMITS.syslogQueueBytes) {
      this.onMissed([packet], 'it does not keep up');
      return;
    }
    this.queue.push(packet);
    this.queuedBytes += packet.length + PACKET_OVERHEAD;
    if (!this.stopWaiting) this.drain();
  }

  /** @param patience Goes on sending for as long as the reader makes room within this many milliseconds. */
  close(patience = 0): void {
    while (patience > 0 && this.stopWaiting && isReadyWithin(this.fd ?? -1, 'writable', patience)) this.drain();
    this.giveUp('it had stopped reading');
    if (this.fd !== undefined) close(this.fd);
    this.fd = undefined;
    this.isConnected = false;
  }

  private drain(): void {
    const { fd = -1 } = this;
    for (let packet = this.queue[this.next]; packet !== undefined; packet = this.queue[this.next]) {
      const bytes = Buffer.from(packet, 'latin1');
      const result = trySyscall('sendto', fd, bytes, bytes.length, MSG_DONTWAIT | MSG_NOSIGNAL, 0, 0);
      if (result === -ERRNO.EAGAIN) {
        this.stopWaiting ??= this.poller.watch(fd, 'writable', () => this.drain());
        if (this.next > 1024) [this.queue, this.next] = [this.queue.slice(this.next), 0];
        return;
      }
      if (result === -ERRNO.ECONNREFUSED || result === -ERRNO.ENOTCONN) {
        // The socket may have been made anew.
        this.isConnected = false;
        if (this.connect()) continue;
        break;
      }
      if (result < 0) this.onMissed([packet], describeErrno(-result));
      this.queuedBytes -= packet.length + PACKET_OVERHEAD;
      this.next++;
    }
    this.giveUp('its socket was closed');
  }

  /** Empties the queue. Only what had to wait for the reader counts as missed. */
  private giveUp(cause: string): void {
    if (this.stopWaiting && this.next < this.queue.length) this.onMissed(this.queue.slice(this.next), cause);
    this.stopWaiting?.();
    this.stopWaiting = undefined;
    [this.queue, this.next, this.queuedBytes] = [[], 0, 0];
  }
}
