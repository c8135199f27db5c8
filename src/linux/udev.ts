// The devices that udev has tagged for systemd: those in its database, and its events from then on.
import { readdirSync, realpathSync } from 'node:fs';
import type { Cancel } from '../base/cancel.js';
import { native } from './addon.js';
import type { Poller } from './poller.js';
import { readProc } from './proc.js';
import { openNetlink, SO_PASSCRED, SOL_SOCKET, setOption } from './sockets.js';
import { ERRNO } from './syscall.js';

/** As udev's events have them: DEVPATH, DEVNAME, DEVLINKS, TAGS and what the rules have set. */
export type Properties = ReadonlyMap<string, string>;

const [NETLINK_KOBJECT_UEVENT, FROM_UDEV, SO_RCVBUFFORCE] = [15, 2, 33];
/** Only what waits takes memory. A machine with many disks has tens of thousands of events at its boot. */
const QUEUE_BYTES = 128 * 2 ** 20;
const MOST_AT_ONCE = 256;
const [PREFIX, OFFSET_AT, HEADER_BYTES] = ['libudev\0', 16, 40];

const propertiesIn = (lines: readonly string[]): Map<string, string> =>
  new Map(
    lines.flatMap((line, _index, _all, at = line.indexOf('=')) =>
      at > 0 ? [[line.slice(0, at), line.slice(at + 1)]] : [],
    ),
  );

/** Undefined for what is no event of udev's, or is about a device that has never had the tag. */
export function parseEvent(bytes: Buffer): Properties | undefined {
  if (bytes.length < HEADER_BYTES || bytes.toString('latin1', 0, PREFIX.length) !== PREFIX) return undefined;
  const text = bytes.toString('utf8', bytes.readUInt32LE(OFFSET_AT));
  return text.includes(':systemd:') ? propertiesIn(text.split('\0')) : undefined;
}

/** @param lost Called where the kernel has had to drop events, so that only the database can tell how things stand. */
export function watchUdev(poller: Poller, changed: (event: Properties) => void, lost: () => void): Cancel {
  const [fd, buffer] = [openNetlink(NETLINK_KOBJECT_UEVENT, FROM_UDEV), Buffer.allocUnsafe(64 * 1024)];
  setOption(fd, SOL_SOCKET, SO_PASSCRED, 1);
  setOption(fd, SOL_SOCKET, SO_RCVBUFFORCE, QUEUE_BYTES);
  return poller.own(fd, () => {
    for (let count = 0; count < MOST_AT_ONCE; count++) {
      const message = native().addon.receive(fd, buffer, 0);
      if (message === -ERRNO.ENOBUFS) lost();
      if (typeof message === 'number') return;
      const event = message.uid === 0 ? parseEvent(buffer.subarray(0, message.length)) : undefined;
      if (event) changed(event);
    }
  });
}

/** @param root Where /run and /sys are. */
export function readUdevDatabase(root = ''): Properties[] {
  return namesIn(`${root}/run/udev/tags/systemd`).flatMap((id) => {
    const folder = placesOf(id, `${root}/sys`).map(realPathOf).find(Boolean);
    if (!folder) return [];
    const lines = readProc(`${root}/run/udev/data/${id}`).split('\n');
    const marked = (mark: string): string[] => lines.flatMap((line) => (line.startsWith(mark) ? line.slice(2) : []));
    const properties = propertiesIn([...readProc(`${folder}/uevent`).split('\n'), ...marked('E:')]);
    if (properties.has('DEVNAME')) properties.set('DEVNAME', `/dev/${properties.get('DEVNAME')}`);
    properties.set('DEVPATH', folder.slice(`${root}/sys`.length));
    properties.set(
      'DEVLINKS',
      marked('S:')
        .map((link) => `/dev/${link}`)
        .join(' '),
    );
    // A tag stays with a device for good. Since version 1 of the database, it also says which the last event has set.
    return properties.set('CURRENT_TAGS', `:${marked(marked('V:').length > 0 ? 'Q:' : 'G:').join(':')}:`);
  });
}

/** The database names a device by its numbers, its interface's index, or its subsystem and name. */
function placesOf(id: string, sys: string): string[] {
  const rest = id.slice(1);
  if (/^[bc]/.test(id)) return [`${sys}/dev/${id[0] === 'b' ? 'block' : 'char'}/${rest}`];
  if (id[0] === 'n')
    return namesIn(`${sys}/class/net`)
      .map((name) => `${sys}/class/net/${name}`)
      .filter((folder) => readProc(`${folder}/ifindex`).trim() === rest);
  const [subsystem, name] = [rest.slice(0, rest.indexOf(':')), rest.slice(rest.indexOf(':') + 1)];
  return [`bus/${subsystem}/devices`, `class/${subsystem}`, subsystem].map((folder) => `${sys}/${folder}/${name}`);
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** Undefined where nothing is there. */
export function realPathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}
