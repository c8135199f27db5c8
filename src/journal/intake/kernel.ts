// The kernel's own messages, from /dev/kmsg.
import { constants } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import type { Records } from '../../base/records.js';
import type { Poller } from '../../linux/poller.js';
import { AT_FDCWD, ERRNO, O_CLOEXEC, O_NONBLOCK, read, syscall } from '../../linux/syscall.js';
import { newStamp } from '../clock.js';
import type { Field } from '../entry.js';
import type { Sink } from '../journal.js';
import { bootId } from '../machine.js';

const [RECORD_BYTES, MOST_AT_ONCE] = [8192, 256];
const DETAILS: Readonly<Record<string, string>> = { DEVICE: '_KERNEL_DEVICE', SUBSYSTEM: '_KERNEL_SUBSYSTEM' };

const unescaped = (text: string): string =>
  text.replace(/\\x([\da-f]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

/** A record is `code,number,microseconds,flags;text`, and then a line for each detail. Each character is one byte. */
export function parseKernelRecord(record: string): { number: number; priority: number; fields: Field[] } | undefined {
  const [first = '', ...details] = record.split('\n');
  const [, code, number, time, text = ''] = /^(\d+),(\d+),(\d+),[^;]*;(.*)$/s.exec(first) ?? [];
  if (code === undefined) return undefined;
  const [priority, facility] = [Number(code) % 8, Number(code) >> 3];
  // A program can write here too, and begins with its name as it would for syslog.
  const [tag = '', name = facility === 0 ? 'kernel' : '', pid] =
    (facility > 0 && /^([^\s:[]+)(?:\[(\d+)\])?: ?/.exec(text)) || [];
  const fields = [
    `MESSAGE=${unescaped(text.slice(tag.length))}`,
    `PRIORITY=${priority}`,
    `SYSLOG_FACILITY=${facility}`,
    '_TRANSPORT=kernel',
    `_SOURCE_MONOTONIC_TIMESTAMP=${time}`,
  ];
  if (name) fields.push(`SYSLOG_IDENTIFIER=${name}`);
  if (pid) fields.push(`SYSLOG_PID=${pid}`);
  for (const detail of details) {
    const [, key = '', value = ''] = /^ (\w+)=(.*)$/s.exec(detail) ?? [];
    if (Object.hasOwn(DETAILS, key)) fields.push(`${DETAILS[key]}=${unescaped(value)}`);
  }
  return { number: Number(number), priority, fields };
}

/** The number of the next message is committed with the entries, so a new manager stores none twice. */
export function readKernelLog(poller: Poller, sink: Sink, records: Records): Cancel {
  const flags = constants.O_RDONLY | O_NONBLOCK | O_CLOEXEC;
  const fd = syscall('cannot open /dev/kmsg', 'openat', AT_FDCWD, '/dev/kmsg', flags);
  const [buffer, boot] = [Buffer.allocUnsafe(RECORD_BYTES), `_BOOT_ID=${bootId()}`];
  const position = records.earlier<{ next: number }>('kernel log').get('position') ?? { next: 0 };
  return poller.own(fd, () => {
    for (let count = 0; count < MOST_AT_ONCE; count++) {
      const length = read(fd, buffer);
      // The kernel has written over messages that were not read yet, and goes on with the oldest that it has.
      if (length === -ERRNO.EPIPE) continue;
      if (length <= 0) break;
      const { number = -1, priority = 0, fields = [] } = parseKernelRecord(buffer.toString('latin1', 0, length)) ?? {};
      if (number < position.next) continue;
      if (number > position.next) sink.announce?.(6, `Missed ${number - position.next} kernel messages`, []);
      sink.add(newStamp(), priority, [...fields, boot]);
      position.next = number + 1;
    }
    records.put('kernel log', 'position', position);
  });
}
