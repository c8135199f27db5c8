// Which sockets listen, and which processes hold them, as /proc tells it.
import { readdirSync, readlinkSync } from 'node:fs';
import { endianness } from 'node:os';
import { numbersIn, readProc } from './proc.js';

export interface ListeningSocket {
  readonly inode: number;
  readonly protocol: 'tcp' | 'udp';
  /** An IPv4 address in dots, `::1`, `*` for every address, or another IPv6 address in hexadecimal digits. */
  readonly address: string;
  readonly port: number;
  readonly uid: number;
}

/** The kernel's states for a TCP socket that listens, and for a UDP socket with no peer. */
const WAITING = { tcp: '0A', udp: '07' } as const;
const UNIX_LISTENS = '00010000';

export function listeningSockets(protocol: 'tcp' | 'udp'): ListeningSocket[] {
  const rows = `${readProc(`/proc/net/${protocol}`)}${readProc(`/proc/net/${protocol}6`)}`.split('\n');
  return rows.flatMap((row) => {
    const [, local = '', , state, , , , uid, , inode] = row.trim().split(/\s+/);
    if (state !== WAITING[protocol]) return [];
    const [address = '', port = ''] = local.split(':');
    return {
      protocol,
      inode: Number(inode),
      uid: Number(uid),
      address: addressOf(address),
      port: Number.parseInt(port, 16),
    };
  });
}

/** /proc writes an address as words of 32 bits, each in the machine's byte order. */
function addressOf(digits: string): string {
  const bytes = Buffer.from(digits, 'hex');
  if (endianness() === 'LE') bytes.swap32();
  const hex = bytes.toString('hex');
  if (/^0+$/.test(hex)) return '*';
  if (bytes.length === 4 || /^0{20}f{4}/.test(hex)) return bytes.subarray(-4).join('.');
  return /^0{31}1$/.test(hex) ? '::1' : hex;
}

/** The Unix sockets that listen under a path, or under an abstract name that starts with `@`. */
export const unixListeners = (): { inode: number; path: string }[] =>
  readProc('/proc/net/unix')
    .split('\n')
    .flatMap((row) => {
      const [, flags, inode, path = ''] = /^\S+ \S+ \S+ (\S+) \S+ \S+ +(\d+) (.*)$/.exec(row) ?? [];
      return flags === UNIX_LISTENS ? { inode: Number(inode), path } : [];
    });

/** The inodes of a process's sockets. Undefined where this user may not look. */
export function socketsOf(pid: number): number[] | undefined {
  const inodes: number[] = [];
  try {
    for (const fd of readdirSync(`/proc/${pid}/fd`)) {
      const target = targetOf(`/proc/${pid}/fd/${fd}`);
      if (target.startsWith('socket:[')) inodes.push(Number(target.slice(8, -1)));
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EACCES') return undefined;
  }
  return inodes;
}

function targetOf(link: string): string {
  try {
    return readlinkSync(link);
  } catch (error) {
    // A descriptor may be closed while the list is being read.
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return '';
    throw error;
  }
}

/** The first process that this user can see holding a socket. It looks at every process, so it serves only error messages. */
export const holderOf = (inode: number): number | undefined =>
  numbersIn('/proc').find((pid) => socketsOf(pid)?.includes(inode));
