// Passes messages on to a syslog daemon, as journald does, and waits for one that is slow.
import type { Cancel } from '../../../engine/host.js';
import { LIMITS } from '../../../unit/limits.js';
import { type Field, valueIn } from '../../journal/entry.js';
import { Losses } from '../../journal/losses.js';
import type { Poller } from '../kernel/poller.js';
import { FAMILY, MSG_DONTWAIT, MSG_NOSIGNAL, openSocket, SOCKET_TYPE, unixAddress } from '../kernel/sockets.js';
import { close, describeErrno, ERRNO, trySyscall } from '../kernel/syscall.js';

/** Where syslog.socket listens. */
const FORWARD_TO = unixAddress('/run/systemd/journal/syslog');
const USER_FACILITY = 1;
/** The kernel's usual send buffer takes a datagram of this size, and no syslog daemon keeps as much of one. */
const LONGEST_PACKET = 200 * 1024;
/** What a waiting message takes in memory beside its text. */
const PACKET_OVERHEAD = 64;

/** Every shutdown has such lines of the manager's after the daemon has stopped, so they are no loss to warn of. */
const ROUTINE = new RegExp(`^<30>.{15} systemd\\[${process.pid}\\]: `);

let clock = { second: 0, text: '' };

/** Formatting a date is slow, and a burst has the same second throughout. */
function clockText(second: number): string {
  if (second !== clock.second) {
    const [, month, day, , time] = new Date(second * 1000).toString().split(' ');
    clock = { second, text: `${month} ${day?.replace(/^0/, ' ')} ${time}` };
  }
  return clock.text;
}

/** `<30>Jan  6 08:30:00 web[42]: text`, with one character for each byte. Undefined for an entry with no message. */
export function syslogPacket(time: number, priority: number, fields: readonly Field[]): string | undefined {
  const message = valueIn(fields, 'MESSAGE');
  if (message === undefined) return undefined;
  const written = Number(valueIn(fields, 'SYSLOG_FACILITY'));
  // Nothing but the kernel may speak under facility 0.
  const facility = Number.isInteger(written) && written > 0 && written < 24 ? written : USER_FACILITY;
  const name = (valueIn(fields, 'SYSLOG_IDENTIFIER') ?? valueIn(fields, '_COMM') ?? 'unknown').replace(
    /[^!-~\x80-\xff]/g,
    '_',
  );
  const pid = valueIn(fields, '_PID');
  return `<${8 * facility + priority}>${clockText(Math.floor(time / 1e6))} ${name}${pid ? `[${pid}]` : ''}: ${message}`;
}

/** A container's datagram queue holds ten messages and cannot be enlarged from inside, so the rest wait here. */
export class SyslogForwarder {
  private fd: number | undefined;
  private isConnected = false;
  private queue: string[] = [];
  private next = 0;
  private queuedBytes = 0;
  private stopWaiting: Cancel | undefined;
  private readonly missed: Losses;

  constructor(
    private readonly poller: Poller,
    onMissed: (count: number, cause: string) => void,
  ) {
    this.missed = new Losses(onMissed);
  }

  /** Says whether anything listens. Where nothing does, there is no daemon to miss a message. */
  connect(): boolean {
    if (this.isConnected) return true;
    this.fd ??= openSocket(FAMILY.unix, SOCKET_TYPE.datagram);
    this.isConnected = trySyscall('connect', this.fd, FORWARD_TO, FORWARD_TO.length) === 0;
    return this.isConnected;
  }

  send(packet: string | undefined): void {
    if (packet === undefined || !this.isConnected) return;
    if (this.queuedBytes > LIMITS.syslogQueueBytes) {
      this.missed.add(1, 'it does not keep up');
      return;
    }
    const kept = packet.slice(0, LONGEST_PACKET);
    this.queue.push(kept);
    this.queuedBytes += kept.length + PACKET_OVERHEAD;
    if (!this.stopWaiting) this.drain();
  }

  close(): void {
    this.giveUp('it had stopped reading');
    this.missed.report();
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
      if (result < 0) this.missed.add(1, describeErrno(-result));
      this.queuedBytes -= packet.length + PACKET_OVERHEAD;
      this.next++;
    }
    this.giveUp('its socket was closed');
  }

  /** Empties the queue. Only what had to wait for the daemon counts as missed. */
  private giveUp(cause: string): void {
    const missed = this.stopWaiting ? this.queue.slice(this.next).filter((packet) => !ROUTINE.test(packet)).length : 0;
    if (missed > 0) this.missed.add(missed, cause);
    this.stopWaiting?.();
    this.stopWaiting = undefined;
    [this.queue, this.next, this.queuedBytes] = [[], 0, 0];
  }
}
