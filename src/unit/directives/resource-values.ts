// Parsers for the values of resource control: shares, devices, networks and ports.

import { quote } from '../../base/strings.js';
import { ValueError } from '../value-error.js';
import { splitOnSpace } from '../words.js';
import { cumulative, entries, lines, type Parser, parseWords, type Setting } from './row.js';
import { absolutePath, integer, oneOf } from './values.js';

/** A share of what the machine has, such as `25%`. */
export type Share = `${number}%`;

export const share =
  (most: number) =>
  (text: string): Share => {
    const [, number, sign = ''] = /^(\d+(?:\.\d+)?)([%‰‱])$/.exec(text) ?? [];
    if (number === undefined) throw new ValueError(`${quote(text)} is not a percentage`);
    const percent = Number(number) / 10 ** '%‰‱'.indexOf(sign);
    if (percent > most) throw new ValueError(`${quote(text)} is more than ${most}%`);
    return `${percent}%`;
  };

/** An amount, a share or `infinity`. */
export const limit =
  (amount: (text: string) => number) =>
  (text: string): number | Share =>
    text === 'infinity' ? Number.POSITIVE_INFINITY : /[%‰‱]$/.test(text) ? share(100)(text) : amount(text);

/** For a limit under which no process could run at all if it were zero. */
export const aboveZero =
  <T extends number | Share>(parse: (text: string) => T) =>
  (text: string): T => {
    const value = parse(text);
    if (Number.parseFloat(String(value)) === 0) throw new ValueError('it must be more than zero');
    return value;
  };

/** A rate, with K, M, G and T as powers of 1000. */
export function rate(text: string): number {
  if (text === 'infinity') return Number.POSITIVE_INFINITY;
  const [, number, suffix = ' '] = /^(\d+(?:\.\d+)?) ?([KMGTPE])?B?$/.exec(text) ?? [];
  const value = Math.floor(Number(number) * 1000 ** ' KMGTPE'.indexOf(suffix));
  if (value >= 1) return value;
  throw new ValueError(`expected a rate such as 500K or 8M, and got ${quote(text)}`);
}

/** A block device, or any file on it, with the unit's value for that device. */
export interface OnDevice {
  readonly path: string;
  readonly value: number;
}

export const perDevice = (parse: (text: string) => number): Setting<readonly OnDevice[]> =>
  entries((text, context) => {
    const [, path, value] = /^(\S+)\s+(.+)$/.exec(text) ?? [];
    if (path === undefined || value === undefined)
      throw new ValueError(`expected a device and a value, and got ${quote(text)}`);
    return { path: absolutePath(path, context), value: parse(value) };
  });

/** `device` is a path in /dev, or `char-` or `block-` and a pattern for a name in /proc/devices. */
export interface DeviceAccess {
  readonly device: string;
  readonly access: string;
}

export const deviceAccess: Parser<DeviceAccess> = (text, context) => {
  const [, written = '', access = ''] = /^(\S+)\s*(.*)$/s.exec(text) ?? [];
  const device = context.expand(written);
  if (!/^(char-|block-|\/dev\/|\/run\/systemd\/inaccessible\/)/.test(device))
    throw new ValueError(`expected a path in /dev, char-NAME or block-NAME, and got ${quote(device)}`);
  if (!/^[rwm]*$/.test(access)) throw new ValueError(`expected some of the letters rwm, and got ${quote(access)}`);
  return { device, access: access || 'rwm' };
};

/** An address of 4 or 16 bytes, of which the first `length` bits count. The others are zero. */
export interface Network {
  readonly bytes: readonly number[];
  readonly length: number;
}

const NAMED_NETWORKS: ReadonlyMap<string, readonly string[]> = new Map([
  ['any', ['0.0.0.0/0', '::/0']],
  ['localhost', ['127.0.0.0/8', '::1/128']],
  ['link-local', ['169.254.0.0/16', 'fe80::/64']],
  ['multicast', ['224.0.0.0/4', 'ff00::/8']],
]);

export const networks: Setting<readonly Network[]> = lines((text, context) =>
  parseWords(text, context, (word) => (NAMED_NETWORKS.get(word) ?? [word]).map(network), 'plain').flat(),
);

function network(text: string): Network {
  const [, address = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const bytes = address.includes(':') ? ipv6Bytes(address) : ipv4Bytes(address);
  const length = bits === undefined ? 8 * (bytes?.length ?? 0) : Number(bits);
  if (!bytes || length > 8 * bytes.length)
    throw new ValueError(`expected an address such as 10.0.0.0/8, localhost or any, and got ${quote(text)}`);
  return { bytes: bytes.map((byte, index) => byte & maskByte(length, index)), length };
}

/** One byte of the mask whose first `length` bits are set. */
export const maskByte = (length: number, index: number): number =>
  (0xff00 >> Math.min(8, Math.max(0, length - 8 * index))) & 0xff;

function ipv4Bytes(text: string): number[] | undefined {
  const bytes = text.split('.').map((part) => (/^(0|[1-9]\d{0,2})$/.test(part) ? Number(part) : 256));
  return bytes.length === 4 && bytes.every((byte) => byte < 256) ? bytes : undefined;
}

function ipv6Bytes(text: string): number[] | undefined {
  const bytesOf = (group: string): number[] => {
    if (/^[\da-f]{1,4}$/i.test(group)) return [Number.parseInt(group, 16) >> 8, Number.parseInt(group, 16) & 0xff];
    return (text.endsWith(group) && ipv4Bytes(group)) || [Number.NaN];
  };
  const halves = text.split('::').map((half) => (half === '' ? [] : half.split(':').flatMap(bytesOf)));
  const [head = [], tail = []] = halves;
  const gap = 16 - head.length - tail.length;
  const fits = halves.length === 1 ? gap === 0 : halves.length === 2 && gap > 0;
  return fits && !halves.flat().includes(Number.NaN) ? [...head, ...Array<number>(gap).fill(0), ...tail] : undefined;
}

export const IP_PROTOCOLS = { tcp: 6, udp: 17 } as const;

/** A part that is missing matches everything. */
export interface BindRule {
  readonly family?: 'ipv4' | 'ipv6';
  readonly protocol?: 'tcp' | 'udp';
  readonly ports?: readonly [first: number, last: number];
}

export function bindRule(text: string): BindRule {
  const [whole, family, protocol, first, last = first] =
    /^(?:(ipv[46])(?::(?=.)|$))?(?:(tcp|udp)(?::(?=.)|$))?(?:any|(\d+)(?:-(\d+))?)?$/.exec(text) ?? [];
  if (!whole) throw new ValueError(`expected a rule such as ipv4:tcp:8000-8099 or any, and got ${quote(text)}`);
  const start = first && integer(1, 65535)(first);
  const ports = start ? ([start, integer(start, 65535)(last ?? '')] as const) : undefined;
  return { family, protocol, ports } as BindRule;
}

export interface InterfaceList {
  readonly isAllowList: boolean;
  readonly names: readonly string[];
}

/** The first line decides whether the list allows or denies. A later line of the other sort takes names out of it. */
export const interfaceList = cumulative<InterfaceList | undefined>(undefined, (text, _, previous) => {
  const isAllowList = !text.startsWith('~');
  const names = splitOnSpace(text.replace(/^~/, ''));
  const bad = names.find((name) => name.length > 127 || /[/:]|^\.\.?$/.test(name));
  if (bad) throw new ValueError(`${quote(bad)} cannot be the name of a network interface`);
  if (!previous || previous.isAllowList === isAllowList)
    return { isAllowList, names: [...new Set([...(previous?.names ?? []), ...names])] };
  return { ...previous, names: previous.names.filter((name) => !names.includes(name)) };
});

/** The points of a cgroup at which a BPF program can run, with the kernel's number for each. */
export const HOOKS = {
  ingress: 0,
  egress: 1,
  sock_create: 2,
  sock_ops: 3,
  device: 6,
  bind4: 8,
  bind6: 9,
  connect4: 10,
  connect6: 11,
  post_bind4: 12,
  post_bind6: 13,
  sendmsg4: 14,
  sendmsg6: 15,
  sysctl: 18,
  recvmsg4: 19,
  recvmsg6: 20,
  getsockopt: 21,
  setsockopt: 22,
} as const;

export type Hook = keyof typeof HOOKS;

export const pinnedProgram: Parser<{ readonly hook: Hook; readonly path: string }> = (text, context) => {
  const [, hook = text, path = ''] = /^(\w+):(.*)$/.exec(text) ?? [];
  return { hook: oneOf(...(Object.keys(HOOKS) as Hook[]))(hook), path: absolutePath(path, context) };
};
