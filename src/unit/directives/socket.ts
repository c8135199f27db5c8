import { quote } from '../../base/strings.js';
import { SECOND } from '../time-span.js';
import { ValueError } from '../value-error.js';
import {
  each,
  entries,
  inert,
  list,
  noEffect,
  optional,
  type Parser,
  privileged,
  type Settings,
  setting,
  unenforced,
  unsupported,
  variant,
} from './row.js';
import {
  absolutePath,
  accountName,
  booleanOr,
  byteSize,
  checkedPath,
  commands,
  expanded,
  fileMode,
  flag,
  integer,
  timeout,
  timeSpan,
  unitName,
  verbatim,
} from './values.js';

type SocketType = 'stream' | 'datagram' | 'seqpacket';

export type ListenAddress =
  /** An abstract name starts with `@`. */
  | { readonly kind: 'unix'; readonly type: SocketType; readonly path: string }
  /** With no host, it listens on every address. */
  | { readonly kind: 'inet'; readonly type: SocketType; readonly host: string | undefined; readonly port: number }
  | { readonly kind: 'fifo' | 'special' | 'usb'; readonly path: string }
  | { readonly kind: 'netlink'; readonly text: string; readonly protocol: number; readonly groups: number }
  | { readonly kind: 'unsupported'; readonly text: string };

export const hostAndPort = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

const socketAddress =
  (type: SocketType): Parser<ListenAddress> =>
  (written, context) => {
    const text = context.expand(written);
    if (/^[/@]/.test(text)) {
      if (Buffer.byteLength(text) > 107) throw new ValueError("a Unix socket's path has at most 107 bytes");
      return {
        kind: 'unix',
        type,
        path: text.startsWith('@') ? text : checkedPath(text, 'absolute').replace(/^\/var\/run\//, '/run/'),
      };
    }
    if (text.startsWith('vsock')) return { kind: 'unsupported', text };
    const [, v4, v6, port] = /^(?:(\d{1,3}(?:\.\d{1,3}){3}):|\[([\da-fA-F:.]+)\]:)?(\d+)(?:%\S+)?$/.exec(text) ?? [];
    if (port === undefined || v4?.split('.').some((part) => Number(part) > 255)) {
      throw new ValueError(
        `${quote(text)} is not an address; expected a port, 127.0.0.1:PORT, [::1]:PORT, a path or an @name`,
      );
    }
    if (type === 'seqpacket') throw new ValueError('only a Unix socket has sequential packets');
    return { kind: 'inet', type, host: v4 ?? v6, port: integer(1, 65535)(port) };
  };

/** The kernel's numbers, by systemd's names for them. */
const NETLINK_FAMILIES = new Map(
  Object.entries({
    route: 0,
    firewall: 3,
    'inet-diag': 4,
    nflog: 5,
    xfrm: 6,
    selinux: 7,
    iscsi: 8,
    audit: 9,
    'fib-lookup': 10,
    connector: 11,
    netfilter: 12,
    'ip6-fw': 13,
    dnrtmsg: 14,
    'kobject-uevent': 15,
    generic: 16,
    scsitransport: 18,
    ecryptfs: 19,
    rdma: 20,
  }),
);

const netlinkAddress: Parser<ListenAddress> = (written, context) => {
  const text = context.expand(written);
  const [, family = '', groups = '0'] = /^(\S+)(?:\s+(\d+))?$/.exec(text) ?? [];
  const protocol = /^\d+$/.test(family) ? integer(0, 31)(family) : NETLINK_FAMILIES.get(family);
  if (protocol === undefined)
    throw new ValueError(`${quote(text)} is not a netlink family and group, such as "kobject-uevent 1"`);
  return { kind: 'netlink', text, protocol, groups: integer(0, 2 ** 32 - 1)(groups) };
};

/** `*` stands for every interface. */
function interfaceName(text: string): string | undefined {
  if (text === '*') return undefined;
  if (/^(?!\d+$|\.\.?$)[!-~]{1,15}$/.test(text) && !/[:/%]/.test(text)) return text;
  throw new ValueError(`${quote(text)} is not the name of a network interface`);
}

const listen = (parse: Parser<ListenAddress>) => variant('ListenStream', entries(parse));
const listenFile = (kind: 'fifo' | 'special' | 'usb') =>
  listen((text, context) => ({ kind, path: absolutePath(text, context) }));
const listenUnsupported = {
  ...listen((text) => ({ kind: 'unsupported', text })),
  support: unsupported('the socket unit fails to start'),
};

export const SOCKET = {
  /** Holds every Listen…= line, in order. */
  ListenStream: entries(socketAddress('stream')),
  ListenDatagram: listen(socketAddress('datagram')),
  ListenSequentialPacket: listen(socketAddress('seqpacket')),
  ListenFIFO: listenFile('fifo'),
  ListenSpecial: listenFile('special'),
  ListenUSBFunction: listenFile('usb'),
  ListenNetlink: listen(netlinkAddress),
  ListenMessageQueue: listenUnsupported,
  Service: setting<string | undefined>(unitName('service'), undefined),
  Accept: flag(),
  MaxConnections: setting(integer(), 64),
  MaxConnectionsPerSource: setting(integer(), 0),
  TriggerLimitIntervalSec: setting(timeSpan, 2 * SECOND),
  TriggerLimitBurst: optional(integer()),
  FileDescriptorName: optional(expanded),
  FlushPending: flag(),
  RemoveOnStop: flag(),
  Symlinks: list(absolutePath),
  ...each(['ExecStartPre', 'ExecStartPost', 'ExecStopPre', 'ExecStopPost'], () => commands),
  TimeoutSec: optional(timeout),
  SocketUser: privileged('CAP_CHOWN; without it the start fails', optional(accountName)),
  SocketGroup: privileged('CAP_CHOWN; without it the start fails', optional(accountName)),
  SocketMode: setting(fileMode, 0o666),
  DirectoryMode: setting(fileMode, 0o755),
  Writable: flag(),
  /** The kernel brings it down to net.core.somaxconn. */
  Backlog: setting(integer(), 2 ** 31 - 1),
  BindIPv6Only: setting(booleanOr('default', 'both', 'ipv6-only'), 'default'),
  BindToDevice: optional(interfaceName),
  ...each(
    ['ReusePort', 'FreeBind', 'Broadcast', 'KeepAlive', 'NoDelay', 'PassCredentials', 'PassSecurity', 'PassPacketInfo'],
    () => flag(),
  ),
  Transparent: privileged('CAP_NET_ADMIN', flag()),
  Mark: privileged('CAP_NET_ADMIN', optional(integer())),
  ...each(['KeepAliveTimeSec', 'KeepAliveIntervalSec', 'DeferAcceptSec'], () => optional(timeSpan)),
  ...each(['KeepAliveProbes', 'Priority', 'IPTTL'], () => optional(integer())),
  ...each(['ReceiveBuffer', 'SendBuffer', 'PipeSize'], () => optional(byteSize)),
  TCPCongestion: optional(verbatim),
  ...inert(
    unsupported("the socket keeps the kernel's default"),
    'SocketProtocol IPTOS Timestamping PassPIDFD AcceptFileDescriptors MessageQueueMaxMessages MessageQueueMessageSize',
  ),
  ...inert(unsupported("the socket's own commands get no descriptors"), 'PassFileDescriptorsToExec'),
  ...inert(
    noEffect('only the trigger limit applies'),
    'PollLimitIntervalSec PollLimitBurst DeferTrigger DeferTriggerMaxSec',
  ),
  ...inert(
    unenforced('security modules are left to the container runtime'),
    'SmackLabel SmackLabelIPIn SmackLabelIPOut SELinuxContextFromNet',
  ),
};

export type SocketSettings = Settings<typeof SOCKET>;
