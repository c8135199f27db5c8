// Opens what a socket unit listens on.
import { constants, openSync, readdirSync, writeSync } from 'node:fs';
import { posix } from 'node:path';
import { BootwaveError, explained } from '../../../base/errors.js';
import type { Listener, ListenOptions, Owner } from '../../../engine/host.js';
import type { Accounts } from '../../../linux/accounts.js';
import { ensureFolder, type Handle, makeLink, readSafely, removeSafely } from '../../../linux/safe-files.js';
import {
  FAMILY,
  inetAddress,
  openNetlink,
  openSocket,
  SO_PASSCRED,
  SOCKET_TYPE,
  SOL_SOCKET,
  setOption,
  unixAddress,
} from '../../../linux/sockets.js';
import { AT_FDCWD, close, describeErrno, ERRNO, SystemError, syscall, trySyscall } from '../../../linux/syscall.js';
import type { ListenAddress, SocketSettings } from '../../../unit/directives/socket.js';
import { hostAndPort } from '../../../unit/directives/socket.js';
import type { ServiceUnit, SocketUnit } from '../../../unit/unit.js';

const [IP, TCP, IPV6, NETLINK] = [0, 6, 41, 270];
const [SO_REUSEADDR, IPV6_V6ONLY, NETLINK_PKTINFO, F_SETPIPE_SZ] = [2, 26, 3, 1031];
const OPEN = constants.O_NONBLOCK | constants.O_NOCTTY;

/** Each setting's level and option, and what to divide a time by. */
const OPTIONS: { readonly [Key in keyof SocketSettings]?: readonly [level: number, option: number, unit?: number] } = {
  Broadcast: [SOL_SOCKET, 6],
  SendBuffer: [SOL_SOCKET, 7],
  ReceiveBuffer: [SOL_SOCKET, 8],
  KeepAlive: [SOL_SOCKET, 9],
  Priority: [SOL_SOCKET, 12],
  ReusePort: [SOL_SOCKET, 15],
  PassCredentials: [SOL_SOCKET, SO_PASSCRED],
  BindToDevice: [SOL_SOCKET, 25],
  PassSecurity: [SOL_SOCKET, 34],
  Mark: [SOL_SOCKET, 36],
  IPTTL: [IP, 2],
  PassPacketInfo: [IP, 8],
  FreeBind: [IP, 15],
  Transparent: [IP, 19],
  NoDelay: [TCP, 1],
  KeepAliveTimeSec: [TCP, 4, 1000],
  KeepAliveIntervalSec: [TCP, 5, 1000],
  KeepAliveProbes: [TCP, 6],
  DeferAcceptSec: [TCP, 9, 1000],
  TCPCongestion: [TCP, 13],
};

/** IPv6 has options of its own for these. */
const IPV6_OPTIONS: { readonly [Key in keyof SocketSettings]?: number } = {
  IPTTL: 16,
  PassPacketInfo: 49,
  Transparent: 75,
  FreeBind: 78,
};
const [SO_SNDBUFFORCE, SO_RCVBUFFORCE] = [32, 33];
/** With CAP_NET_ADMIN, these go beyond the system's limit. */
const FORCED: { readonly [Key in keyof SocketSettings]?: number } = {
  SendBuffer: SO_SNDBUFFORCE,
  ReceiveBuffer: SO_RCVBUFFORCE,
};

type Wishes = SocketSettings & ListenOptions;

export async function ownerOf({ SocketUser, SocketGroup }: SocketSettings, accounts: Accounts): Promise<Owner> {
  const user = SocketUser === undefined ? undefined : await accounts.user(SocketUser);
  return { uid: user?.uid, gid: SocketGroup === undefined ? user?.gid : await accounts.group(SocketGroup) };
}

export function listen(unit: SocketUnit, options: ListenOptions): Listener[] {
  const socket: Wishes = Object.assign(Object.create(unit.socket), options);
  const opened: number[] = [];
  const keep = (fd: number): number => {
    opened.push(fd);
    return fd;
  };
  try {
    return socket.ListenStream.map((address) => {
      const descriptors = explained(`cannot listen on ${describe(address)}`, () => open(address, socket, keep));
      const file =
        (address.kind === 'unix' || address.kind === 'fifo') && address.path.startsWith('/') ? address.path : undefined;
      for (const link of file ? socket.Symlinks : [])
        explained(`cannot make ${link}`, () => makeLink(link, file ?? ''));
      const accepts = 'type' in address && address.type !== 'datagram';
      return { descriptors, accepts, files: file && socket.RemoveOnStop ? [file, ...socket.Symlinks] : [] };
    });
  } catch (error) {
    for (const fd of opened) close(fd);
    throw error;
  }
}

function describe(address: ListenAddress): string {
  if (address.kind !== 'inet') return 'text' in address ? address.text : address.path;
  return address.host === undefined ? `port ${address.port}` : hostAndPort(address.host, address.port);
}

function open(address: ListenAddress, settings: Wishes, keep: (fd: number) => number): [number, ...number[]] {
  switch (address.kind) {
    case 'unix':
    case 'inet':
      return [bindSocket(address, settings, keep)];
    case 'netlink':
      return [bindNetlink(address, settings, keep)];
    case 'fifo':
      return [keep(openFifo(address.path, settings))];
    case 'special':
      return [keep(openSync(address.path, OPEN | (settings.Writable ? constants.O_RDWR : constants.O_RDONLY)))];
    case 'usb':
      return openUsbFunction(address.path, settings.service, keep);
    case 'unsupported':
      throw new BootwaveError('bootwave does not support this kind of socket');
  }
}

/** A port alone means every address, through IPv6 where the kernel has that. */
function anyAddress(): string {
  const probe = trySyscall('socket', FAMILY.inet6, SOCKET_TYPE.datagram, 0);
  if (probe >= 0) close(probe);
  return probe >= 0 ? '::' : '0.0.0.0';
}

function bindSocket(
  address: ListenAddress & { kind: 'unix' | 'inet' },
  settings: Wishes,
  keep: (fd: number) => number,
): number {
  const raw =
    address.kind === 'unix' ? unixAddress(address.path) : inetAddress(address.host ?? anyAddress(), address.port);
  const family = raw.readUInt16LE();
  const fd = keep(openSocket(family, SOCKET_TYPE[address.type]));
  const { BindIPv6Only } = settings;
  if (family !== FAMILY.unix) setOption(fd, SOL_SOCKET, SO_REUSEADDR, 1);
  if (family === FAMILY.inet6 && BindIPv6Only !== 'default')
    setOption(fd, IPV6, IPV6_V6ONLY, Number(BindIPv6Only === 'yes' || BindIPv6Only === 'ipv6-only'));
  setOptions(fd, family, settings);

  const bind = (): number => syscall('bind', 'bind', fd, raw, raw.length);
  if (address.kind === 'inet' || address.path.startsWith('@')) bind();
  else {
    inFolderOf(address.path, settings, (folder, name) => {
      if (folder.child(name)?.use(({ stats }) => stats.isSocket() || stats.isSymbolicLink()))
        removeSafely(address.path);
      // Nobody can connect before the owner and mode are right.
      trySyscall('fchmod', fd, 0);
      bind();
      folder.child(name)?.use((file) => file.stats.isSocket() && setOwnerAndMode(file, settings));
    });
  }
  if (address.type !== 'datagram') syscall('listen', 'listen', fd, Math.min(settings.Backlog, 2 ** 31 - 1));
  return fd;
}

function bindNetlink(
  { protocol, groups }: ListenAddress & { kind: 'netlink' },
  settings: Wishes,
  keep: (fd: number) => number,
): number {
  const fd = keep(openNetlink(protocol, groups));
  setOptions(fd, FAMILY.netlink, settings);
  if (settings.PassPacketInfo) setOption(fd, NETLINK, NETLINK_PKTINFO, 1);
  return fd;
}

/** A socket listens although the kernel refuses an option, unless it would then listen on more devices than it should. */
function setOptions(fd: number, family: number, settings: Wishes): void {
  for (const [name, [level, option, unit = 1]] of Object.entries(OPTIONS)) {
    const key = name as keyof SocketSettings;
    const written = settings[key];
    if (written === undefined || written === false) continue;
    const value = typeof written === 'string' ? written : Math.min(2 ** 31 - 1, Number(written) / unit);
    const [forced, ipv6] = [FORCED[key], family === FAMILY.inet6 ? IPV6_OPTIONS[key] : undefined];
    if (forced !== undefined && setOption(fd, level, forced, value) === 0) continue;
    const result = ipv6 === undefined ? setOption(fd, level, option, value) : setOption(fd, IPV6, ipv6, value);
    // One unit may mix kinds of socket, and an option applies only to those that have it.
    if (result >= 0 || result === -ERRNO.EOPNOTSUPP || result === -ERRNO.ENOPROTOOPT) continue;
    if (key === 'BindToDevice') throw new SystemError(-result, `${key}=`);
    settings.unapplied(key, describeErrno(-result));
  }
}

const inFolderOf = <T>(path: string, { DirectoryMode }: SocketSettings, work: (folder: Handle, name: string) => T): T =>
  ensureFolder(posix.dirname(path), DirectoryMode).use((folder) => work(folder, posix.basename(path)));

function setOwnerAndMode(file: Handle, { owner, SocketMode }: Wishes): void {
  if (file.stats.nlink > 1) throw new BootwaveError("it has a second name, which may be another user's doing");
  if (owner.gid !== undefined) file.chown(owner.uid ?? -1, owner.gid);
  file.chmod(SocketMode);
}

function openFifo(path: string, settings: Wishes): number {
  const fd = inFolderOf(path, settings, (folder, name) => {
    const made = trySyscall('mknodat', AT_FDCWD, `${folder.path}/${name}`, constants.S_IFIFO, 0);
    if (made < 0 && made !== -ERRNO.EEXIST) throw new BootwaveError(describeErrno(-made));
    return folder.child(name)?.use((file) => {
      if (!file.stats.isFIFO()) return undefined;
      file.chmod(0o600);
      const opened = openSync(file.path, OPEN | constants.O_RDWR);
      setOwnerAndMode(file, settings);
      return opened;
    });
  });
  if (fd === undefined) throw new BootwaveError('something that is not a FIFO is in its place');
  if (settings.PipeSize) trySyscall('fcntl', fd, F_SETPIPE_SZ, settings.PipeSize);
  return fd;
}

/** The kernel makes a function's other endpoints once its descriptors and strings have been written to ep0. */
function openUsbFunction(
  folder: string,
  service: ServiceUnit | undefined,
  keep: (fd: number) => number,
): [number, ...number[]] {
  const endpoint = (name: string): number => keep(openSync(`${folder}/${name}`, OPEN | constants.O_RDWR));
  const control = endpoint('ep0');
  for (const key of ['USBFunctionDescriptors', 'USBFunctionStrings'] as const) {
    const path = service?.service[key];
    const content = path && readSafely(path);
    if (!content) throw new BootwaveError(`its service needs ${key}= with a file that exists`);
    writeSync(control, content);
  }
  return [
    control,
    ...readdirSync(folder)
      .filter((name) => /^ep[1-9]/.test(name))
      .sort()
      .map(endpoint),
  ];
}
