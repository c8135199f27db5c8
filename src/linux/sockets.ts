// Socket addresses and options as the kernel takes them.
import { chmodSync } from 'node:fs';
import { isIPv4, isIPv6 } from 'node:net';
import { BootwaveError } from '../base/errors.js';
import { native } from './addon.js';
import {
  close,
  descriptorPair,
  ERRNO,
  isReadyWithin,
  O_CLOEXEC,
  O_NONBLOCK,
  SystemError,
  syscall,
  trySyscall,
} from './syscall.js';

export const FAMILY = { unix: 1, inet: 2, inet6: 10, netlink: 16 } as const;
export const SOCKET_TYPE = { stream: 1, datagram: 2, seqpacket: 5 } as const;
export const SOL_SOCKET = 1;
export const SO_PASSCRED = 16;
export const MSG_PEEK = 2;
export const MSG_DONTWAIT = 0x40;
export const MSG_NOSIGNAL = 0x4000;
export const MOST_PATH_BYTES = 107;
const SO_PEERCRED = 17;
const SOCK_RAW = 3;

export const openSocket = (family: number, type: number, protocol = 0): number =>
  syscall('cannot make a socket', 'socket', family, type | O_CLOEXEC | O_NONBLOCK, protocol);

/** @param groups A bit for each multicast group to join. */
export function openNetlink(protocol: number, groups: number): number {
  const fd = openSocket(FAMILY.netlink, SOCK_RAW, protocol);
  const address = Uint32Array.of(FAMILY.netlink, 0, groups);
  const result = trySyscall('bind', fd, address, address.byteLength);
  if (result === 0) return fd;
  close(fd);
  throw new SystemError(-result, 'bind');
}

/** Both ends block. */
export const socketPair = (): [number, number] =>
  descriptorPair((ends) =>
    syscall('cannot make a socket pair', 'socketpair', FAMILY.unix, SOCKET_TYPE.stream | O_CLOEXEC, 0, ends),
  );

export function setOption(fd: number, level: number, option: number, value: number | string): number {
  const bytes = typeof value === 'string' ? Buffer.from(value) : Int32Array.of(value);
  return trySyscall('setsockopt', fd, level, option, bytes, bytes.byteLength);
}

/** A name that starts with `@` is abstract. */
export function unixAddress(path: string): Buffer {
  if (Buffer.byteLength(path) > MOST_PATH_BYTES)
    throw new BootwaveError(`${path} is too long for a socket's path; the limit is ${MOST_PATH_BYTES} bytes`);
  return Buffer.concat([
    Buffer.of(FAMILY.unix, 0),
    Buffer.from(path.startsWith('@') ? `\0${path.slice(1)}` : `${path}\0`),
  ]);
}

export function inetAddress(host: string, port: number): Buffer {
  if (!isIPv4(host) && !isIPv6(host)) throw new BootwaveError(`${host} is not an IP address`);
  const address = Buffer.alloc(isIPv4(host) ? 16 : 28);
  address.writeUInt16LE(isIPv4(host) ? FAMILY.inet : FAMILY.inet6);
  address.writeUInt16BE(port, 2);
  if (isIPv4(host)) {
    address.set(host.split('.').map(Number), 4);
    return address;
  }
  // A URL spells the address in hexadecimal groups only, with one gap at most.
  const [front = [], back = []] = new URL(`http://[${host}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  for (const [index, group] of front.entries()) address.writeUInt16BE(Number.parseInt(group, 16), 8 + 2 * index);
  for (const [index, group] of back.entries())
    address.writeUInt16BE(Number.parseInt(group, 16), 24 - 2 * (back.length - index));
  return address;
}

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** Undefined for a Unix socket. An IPv4 address that came through an IPv6 socket is given as IPv4. */
export function endpointOf(fd: number, side: 'getsockname' | 'getpeername'): Endpoint | undefined {
  const address = Buffer.alloc(128);
  trySyscall(side, fd, address, Int32Array.of(address.length));
  const family = address.readUInt16LE();
  const port = address.readUInt16BE(2);
  if (family === FAMILY.inet) return { host: address.subarray(4, 8).join('.'), port };
  if (family !== FAMILY.inet6) return undefined;
  const hex = address.toString('hex', 8, 24);
  if (hex.startsWith('00000000000000000000ffff')) return { host: address.subarray(20, 24).join('.'), port };
  return { host: new URL(`http://[${hex.match(/..../g)?.join(':')}]`).hostname.slice(1, -1), port };
}

export interface Peer {
  readonly pid: number;
  readonly uid: number;
  readonly gid: number;
}

export function peerOf(fd: number): Peer | undefined {
  const credentials = new Uint32Array(3);
  const result = trySyscall(
    'getsockopt',
    fd,
    SOL_SOCKET,
    SO_PEERCRED,
    credentials,
    Int32Array.of(credentials.byteLength),
  );
  const [pid = 0, uid = 0, gid = 0] = credentials;
  return result < 0 ? undefined : { pid, uid, gid };
}

/** A datagram socket whose messages come with their sender. Anyone may send to it. */
export function bindDatagramSocket(path: string): number {
  const address = unixAddress(path);
  const fd = openSocket(FAMILY.unix, SOCKET_TYPE.datagram);
  try {
    setOption(fd, SOL_SOCKET, SO_PASSCRED, 1);
    syscall(`cannot bind ${path}`, 'bind', fd, address, address.length);
    if (!path.startsWith('@')) chmodSync(path, 0o666);
    return fd;
  } catch (error) {
    close(fd);
    throw error;
  }
}

/** Whether the socket's file is all that is left of it. Asking with a datagram socket never makes a connection. */
export function isDeadSocket(path: string): boolean {
  if (Buffer.byteLength(path) > MOST_PATH_BYTES) return false;
  const fd = openSocket(FAMILY.unix, SOCKET_TYPE.datagram);
  const address = unixAddress(path);
  const result = trySyscall('connect', fd, address, address.length);
  close(fd);
  return result === -ERRNO.ECONNREFUSED;
}

/**
 * Sends all the bytes, the first of them with the descriptors. It waits for a full socket for `patience` milliseconds: one of
 * bootwave's own small processes catches up in a few, so one that has not is stuck.
 */
export function sendWhole(
  socket: number,
  bytes: Buffer,
  descriptors: readonly number[],
  what: string,
  patience = 5000,
): void {
  for (let sent = 0; sent < bytes.length; ) {
    const result = native().addon.send(
      socket,
      sent === 0 ? bytes : bytes.subarray(sent),
      sent === 0 ? descriptors : [],
    );
    if (result >= 0) sent += result;
    else if (result !== -ERRNO.EAGAIN || !isReadyWithin(socket, 'writable', patience))
      throw new SystemError(-result, what);
  }
}

/** A stream socket at a path, which nobody can connect to before it has its mode. */
export function listenAt(path: string, mode: number, backlog: number): number {
  const address = unixAddress(path);
  const fd = openSocket(FAMILY.unix, SOCKET_TYPE.stream);
  try {
    syscall(`cannot bind ${path}`, 'bind', fd, address, address.length);
    chmodSync(path, mode);
    syscall(`cannot listen on ${path}`, 'listen', fd, backlog);
    return fd;
  } catch (error) {
    close(fd);
    throw error;
  }
}
