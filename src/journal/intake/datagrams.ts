// The journal's two datagram sockets: the native one of sd_journal_send(3), and /dev/log.

import { fstatSync, readlinkSync, readSync } from 'node:fs';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import type { Datagram } from '../../linux/addon.js';
import type { DescriptorName, Lasting } from '../../linux/lasting/lasting.js';
import { sourceOf } from '../../linux/lasting/lasting.js';
import { discard, MessageSocket } from '../../linux/message-socket.js';
import type { Poller } from '../../linux/poller.js';
import type { Peer } from '../../linux/sockets.js';
import { mapMemory, trySyscall } from '../../linux/syscall.js';
import { newStamp } from '../clock.js';
import type { Stamp } from '../entry.js';

const F_GET_SEALS = 1034;
/** libsystemd asks for a send buffer of 8 MiB, which the kernel doubles. Only the pages that get used take memory. */
const LARGEST_DATAGRAM = 16 * 2 ** 20;

let buffer: Buffer | undefined;

/** A message with one character for each byte, or why it cannot be taken. */
type Message = { readonly text: string; readonly from: Peer } | { readonly refusal: string };

/** @param refuse Hears of each message that cannot be taken. */
export function receiveOn(
  name: DescriptorName,
  fd: number,
  poller: Poller,
  lasting: Lasting,
  deliver: (text: string, from: Peer, at: Stamp) => void,
  refuse: (cause: string) => void,
): MessageSocket<unknown> {
  buffer ??= Buffer.from(mapMemory(LARGEST_DATAGRAM));
  return new MessageSocket<Message>(fd, sourceOf(name), poller, lasting.inbox, {
    buffer,
    describe,
    stamp: newStamp,
    deliver: (message, at) => ('text' in message ? deliver(message.text, message.from, at) : refuse(message.refusal)),
  });
}

function describe(message: Datagram, bytes: Buffer): Message | undefined {
  const { pid, uid, gid, truncated, descriptors } = message;
  try {
    if (truncated) throw new BootwaveError('a datagram is too large');
    const text =
      descriptors[0] === undefined || bytes.length > 0 ? bytes.toString('latin1') : contentOf(descriptors[0]);
    return text === '' ? undefined : { text, from: { pid, uid, gid } };
  } catch (error) {
    return { refusal: causeOf(error) };
  } finally {
    discard(message);
  }
}

/** An entry that is too large for a datagram comes as a file. */
function contentOf(fd: number): string {
  // Any other file could be on a file system of the sender's making, and never answer. Only a file in memory has seals.
  if (trySyscall('fcntl', fd, F_GET_SEALS) < 0 && !/^\/(var\/)?tmp\/[^/]+$/.test(readlinkSync(`/proc/self/fd/${fd}`)))
    throw new BootwaveError('a descriptor is of a file that is neither in memory nor temporary');
  const stats = fstatSync(fd);
  if (!stats.isFile()) throw new BootwaveError('a descriptor is not of a file');
  if (stats.size > LIMITS.logEntryBytes)
    throw new BootwaveError(`an entry is larger than the limit of ${LIMITS.logEntryBytes / 2 ** 20} MiB`);
  const content = Buffer.allocUnsafeSlow(stats.size);
  return content.toString('latin1', 0, readSync(fd, content, 0, stats.size, 0));
}
