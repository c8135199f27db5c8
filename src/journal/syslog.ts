// Passes messages on to a syslog daemon, as journald does.

import { leaderPid } from '../linux/anchor.js';
import { DatagramQueue, LONGEST_PACKET } from '../linux/datagram-queue.js';
import type { Poller } from '../linux/poller.js';
import { toCivil } from '../unit/calendar/zone.js';
import { type Field, valueIn } from './entry.js';
import { Losses } from './losses.js';

/** Where syslog.socket listens. */
const FORWARD_TO = '/run/systemd/journal/syslog';
const USER_FACILITY = 1;

/** Every shutdown has such lines of the manager's after the daemon has stopped, so they are no loss to warn of. */
const ROUTINE = new RegExp(`^<30>.{15} systemd\\[${leaderPid()}\\]: `);

let clock = { second: 0, text: '' };

/** Formatting a date is slow, and a burst has the same second throughout. */
function clockText(second: number): string {
  if (second !== clock.second) {
    const [, day, month, , time] = new Date(toCivil(second * 1000, undefined)).toUTCString().split(' ');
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

export class SyslogForwarder {
  private readonly queue: DatagramQueue;
  private readonly missed: Losses;

  constructor(poller: Poller, onMissed: (count: number, cause: string) => void) {
    this.missed = new Losses(onMissed);
    this.queue = new DatagramQueue(FORWARD_TO, poller, (packets, cause) => {
      const count = packets.filter((packet) => !ROUTINE.test(packet)).length;
      if (count > 0) this.missed.add(count, cause);
    });
  }

  /** Says whether a daemon listens. */
  connect(): boolean {
    return this.queue.connect();
  }

  /** A longer message is cut to what a datagram takes, which is more than a syslog daemon keeps. */
  send(packet: string | undefined): void {
    if (packet !== undefined) this.queue.send(packet.slice(0, LONGEST_PACKET));
  }

  close(): void {
    this.queue.close();
    this.missed.report();
  }
}
