// The BPF programs that keep a cgroup's processes from devices, addresses, ports and network interfaces.

import { type BindRule, IP_PROTOCOLS, maskByte, type Network } from '../../unit/directives/resource-values.js';
import {
  add,
  addressInMap,
  and,
  block,
  CONTEXT,
  type Code,
  call,
  copy,
  count,
  firstOf,
  leaveIf,
  load,
  RESULT,
  STACK,
  set,
  shiftRight,
  swapBytes,
  verdict,
} from './assembler.js';

const [ALLOW, DENY] = [verdict(true), verdict(false)];

/** A number that is missing stands for all. */
export interface DeviceRule {
  readonly type: 'block' | 'char';
  readonly major?: number;
  readonly minor?: number;
  /** Some of the letters `rwm`. */
  readonly access: string;
}

/** Denies all that no rule allows. The context is a `struct bpf_cgroup_dev_ctx`. */
export function deviceProgram(rules: readonly DeviceRule[]): Code {
  const [type, access, major, minor] = [2, 3, 4, 5];
  const testsOf = (rule: DeviceRule): Code => {
    const forbidden = [...'mrw'].reduce((bits, letter, bit) => bits | (rule.access.includes(letter) ? 0 : 1 << bit), 0);
    return [
      leaveIf(type, '!=', rule.type === 'block' ? 1 : 2),
      ...(forbidden === 0 ? [] : [leaveIf(access, '&', forbidden)]),
      ...(rule.major === undefined ? [] : [leaveIf(major, '!=', rule.major)]),
      ...(rule.minor === undefined ? [] : [leaveIf(minor, '!=', rule.minor)]),
    ];
  };
  return [
    ...[load(type, CONTEXT, 0), and(type, 0xffff), load(access, CONTEXT, 0), shiftRight(access, 16)],
    ...[load(major, CONTEXT, 4), load(minor, CONTEXT, 8)],
    ...firstOf(
      rules.map((rule) => [testsOf(rule), ALLOW]),
      DENY,
    ),
  ];
}

/** Places in `struct __sk_buff`. */
const PACKET = { length: 0, protocol: 16, interface: 40 };
const LOAD_PACKET_BYTES = 26;
/** For each size of address: its EtherType in the network's byte order, and where a header has the other side's address. */
const VERSIONS = [
  { bytes: 4, protocol: 0x0008, ingress: 12, egress: 16 },
  { bytes: 16, protocol: 0xdd86, ingress: 8, egress: 24 },
];

/** The map of counters has the packets and then the bytes that came in, and the same for those that went out. */
export const COUNTERS_BYTES = 32;

/** A packet passes if the other side is in an allowed network, or else in no denied one. Those that pass are counted in `counters`. */
export function addressProgram(
  direction: 'ingress' | 'egress',
  lists: { readonly allowed: readonly Network[]; readonly denied: readonly Network[] },
  counters: number | undefined,
): Code {
  const [packet, addressAt] = [6, -16];
  const pass: Code =
    counters === undefined
      ? ALLOW
      : [
          ...addressInMap(1, counters, direction === 'ingress' ? 0 : COUNTERS_BYTES / 2),
          ...[set(2, 1), count(1, 0, 2), load(2, packet, PACKET.length), count(1, 8, 2)],
          ...ALLOW,
        ];
  const testsOf = ({ bytes, length }: Network): Code =>
    Array.from({ length: Math.ceil(length / 32) }, (_, word) => {
      const mask = Buffer.from([0, 1, 2, 3].map((index) => maskByte(length, 4 * word + index))).readInt32LE();
      const wanted = Buffer.from(bytes).readInt32LE(4 * word);
      return [load(RESULT, STACK, addressAt + 4 * word), and(RESULT, mask), leaveIf(RESULT, '!=', wanted)];
    }).flat();
  const forVersion = (version: (typeof VERSIONS)[number]): Code => {
    const rulesOf = (networks: readonly Network[], then: Code) =>
      networks.filter(({ bytes }) => bytes.length === version.bytes).map((each) => [testsOf(each), then] as const);
    return block([
      ...[load(RESULT, packet, PACKET.protocol), leaveIf(RESULT, '!=', version.protocol)],
      ...[copy(1, packet), set(2, version[direction]), copy(3, STACK), add(3, addressAt), set(4, version.bytes)],
      call(LOAD_PACKET_BYTES),
      ...firstOf([...rulesOf(lists.allowed, pass), ...rulesOf(lists.denied, DENY)], pass),
    ]);
  };
  return [copy(packet, CONTEXT), ...VERSIONS.flatMap(forVersion), ...pass];
}

export const interfaceProgram = (isAllowList: boolean, indexes: readonly number[]): Code => [
  load(2, CONTEXT, PACKET.interface),
  ...firstOf(
    indexes.map((index) => [[leaveIf(2, '!=', index)], verdict(isAllowList)]),
    verdict(!isAllowList),
  ),
];

/** A bind succeeds if a rule allows it, or else none denies it. The context is a `struct bpf_sock_addr`. */
export function bindProgram(family: 'ipv4' | 'ipv6', allowed: readonly BindRule[], denied: readonly BindRule[]): Code {
  const [port, protocol] = [2, 3];
  const testsOf = (rule: BindRule): Code => [
    ...(rule.protocol ? [leaveIf(protocol, '!=', IP_PROTOCOLS[rule.protocol])] : []),
    ...(rule.ports ? [leaveIf(port, '<', rule.ports[0]), leaveIf(port, '>', rule.ports[1])] : []),
  ];
  const rulesOf = (rules: readonly BindRule[], then: Code) =>
    rules.filter((rule) => (rule.family ?? family) === family).map((rule) => [testsOf(rule), then] as const);
  return [
    ...[load(port, CONTEXT, 24), swapBytes(port), load(protocol, CONTEXT, 36)],
    ...firstOf([...rulesOf(allowed, ALLOW), ...rulesOf(denied, DENY)], ALLOW),
  ];
}
