// The directives of resource control. unit/cgroup-files.ts says which file of a cgroup each limit goes to.

import { quote } from '../../base/strings.js';
import { readBoolean } from '../booleans.js';
import { ValueError } from '../value-error.js';
import { splitOnSpace } from '../words.js';
import { numbers } from './process-values.js';
import {
  aboveZero,
  bindRule,
  deviceAccess,
  interfaceList,
  limit,
  networks,
  perDevice,
  pinnedProgram,
  rate,
  share,
} from './resource-values.js';
import type { Parser, Setting } from './row.js';
import {
  each,
  entries,
  inert,
  list,
  noEffect,
  noted,
  optional,
  parseWords,
  privileged,
  setting,
  unenforced,
  unsupported,
} from './row.js';
import { absolutePath, boolean, byteSize, integer, oneOf, timeSpan, unitName } from './values.js';

const inCgroup = <T>(row: Setting<T>) => privileged('[a cgroup tree](resources.md#where-limits-apply)', row);
const withBpf = <T>(row: Setting<T>) =>
  privileged('[a cgroup tree, and the right to load BPF](resources.md#devices-and-networks)', row);
const ofVersion1 = <T>(successor: string, row: Setting<T>) =>
  privileged(`a cgroup tree; before systemd 258 it stands for ${successor}=, and from then on it is ignored`, row);

const amounts = <Key extends string, T>(keys: readonly Key[], parse: Parser<T>) =>
  each(keys, () => inCgroup(optional(parse)));

const ceiling = aboveZero(limit(byteSize));
const weight = integer(1, 10_000);

/** The controllers of a cgroup v2 tree that have settings. `Delegate=yes` stands for all of them. */
export const CONTROLLERS = ['cpu', 'cpuset', 'io', 'memory', 'pids'] as const;
export type Controller = (typeof CONTROLLERS)[number];

const CONTROLLER_NAMES = splitOnSpace(`cpu cpuacct cpuset io blkio memory devices pids bpf-firewall bpf-devices
  bpf-foreign bpf-socket-bind bpf-restrict-network-interfaces`);

/** The controllers that a unit manages itself, or undefined where it is not delegated. An empty line delegates it with none. */
const delegation: Setting<readonly string[] | undefined> = {
  ...optional<readonly string[]>(splitOnSpace),
  parse(text, context, previous = []) {
    const isOn = readBoolean(text);
    if (isOn !== undefined) return isOn ? CONTROLLERS : undefined;
    const named = text === '' ? [] : [...previous, ...parseWords(text, context, oneOf(...CONTROLLER_NAMES))];
    return CONTROLLER_NAMES.filter((controller) => named.includes(controller));
  },
};

/** A cgroup's folder also holds the kernel's files, whose names begin with a controller's. */
export const clashesWithKernel = (name: string): boolean =>
  /^[_.]|^(cgroup|cpu|cpuacct|cpuset|io|blkio|memory|devices|pids)\.|^(tasks|notify_on_release|release_agent)$/.test(
    name,
  );

function subgroup(text: string): string {
  if (!text.includes('/') && text.length < 256 && !clashesWithKernel(text)) return text;
  throw new ValueError(`${quote(text)} cannot be the name of a cgroup`);
}

function pressureWatch(text: string): 'auto' | 'skip' | 'on' | 'off' {
  const isOn = readBoolean(text);
  return isOn === undefined ? oneOf('auto', 'skip', 'on', 'off')(text) : isOn ? 'on' : 'off';
}

/** `memory.events` tells of a kill for lack of memory. */
export const OOM_POLICY = inCgroup(optional(oneOf('continue', 'stop', 'kill')));

export const RESOURCES = {
  Slice: noted('its limits need a cgroup tree', optional(unitName('slice'))),
  Delegate: inCgroup(delegation),
  DelegateSubgroup: inCgroup(optional(subgroup)),
  DisableControllers: inCgroup(list(oneOf(...CONTROLLER_NAMES), 'plain')),
  ...amounts(['CPUAccounting', 'MemoryAccounting', 'IOAccounting', 'TasksAccounting'], boolean),

  ...amounts(['MemoryMin', 'MemoryLow', 'StartupMemoryLow'], limit(byteSize)),
  ...amounts(['DefaultMemoryMin', 'DefaultMemoryLow', 'DefaultStartupMemoryLow'], limit(byteSize)),
  ...amounts(['MemoryHigh', 'StartupMemoryHigh', 'MemoryMax', 'StartupMemoryMax'], ceiling),
  ...amounts(['MemorySwapMax', 'StartupMemorySwapMax', 'MemoryZSwapMax', 'StartupMemoryZSwapMax'], limit(byteSize)),
  ...amounts(['MemoryZSwapWriteback'], boolean),
  ...amounts(['MemoryPressureWatch'], pressureWatch),
  ...amounts(['MemoryPressureThresholdSec'], timeSpan),
  ...amounts(['TasksMax'], aboveZero(limit(integer(1, Number.MAX_SAFE_INTEGER)))),

  ...amounts(['CPUWeight', 'StartupCPUWeight'], (text) => (text === 'idle' ? 0 : weight(text))),
  ...amounts(['CPUQuota'], aboveZero(share(1e7))),
  ...amounts(['CPUQuotaPeriodSec'], timeSpan),
  ...each(['AllowedCPUs', 'StartupAllowedCPUs', 'AllowedMemoryNodes', 'StartupAllowedMemoryNodes'], () =>
    inCgroup(numbers),
  ),

  ...amounts(['IOWeight', 'StartupIOWeight'], weight),
  IODeviceWeight: inCgroup(perDevice(weight)),
  ...each(['IOReadBandwidthMax', 'IOWriteBandwidthMax', 'IOReadIOPSMax', 'IOWriteIOPSMax'], () =>
    inCgroup(perDevice(rate)),
  ),
  IODeviceLatencyTargetSec: inCgroup(perDevice(timeSpan)),

  DevicePolicy: withBpf(setting((text) => oneOf('auto', 'closed', 'strict')(text || 'auto'), 'auto')),
  DeviceAllow: withBpf(entries(deviceAccess)),
  IPAccounting: withBpf(optional(boolean)),
  ...each(['IPAddressAllow', 'IPAddressDeny'], () => withBpf(networks)),
  ...each(['IPIngressFilterPath', 'IPEgressFilterPath'], () => withBpf(entries(absolutePath))),
  ...each(['SocketBindAllow', 'SocketBindDeny'], () => withBpf(entries(bindRule))),
  RestrictNetworkInterfaces: withBpf(interfaceList),
  BPFProgram: withBpf(entries(pinnedProgram)),

  MemoryLimit: ofVersion1('MemoryMax', optional(ceiling)),
  CPUShares: ofVersion1('CPUWeight', optional(integer(2, 262_144))),
  StartupCPUShares: ofVersion1('StartupCPUWeight', optional(integer(2, 262_144))),
  BlockIOAccounting: ofVersion1('IOAccounting', optional(boolean)),
  BlockIOWeight: ofVersion1('IOWeight', optional(integer(10, 1000))),
  StartupBlockIOWeight: ofVersion1('StartupIOWeight', optional(integer(10, 1000))),
  BlockIODeviceWeight: ofVersion1('IODeviceWeight', perDevice(integer(10, 1000))),
  BlockIOReadBandwidth: ofVersion1('IOReadBandwidthMax', perDevice(rate)),
  BlockIOWriteBandwidth: ofVersion1('IOWriteBandwidthMax', perDevice(rate)),

  ...inert(noEffect("core dumps go where the kernel's core_pattern says"), 'CoredumpReceive'),
  ...inert(
    unsupported('systemd-oomd is not told of units; use MemoryMax= and OOMPolicy='),
    `ManagedOOMSwap ManagedOOMMemoryPressure ManagedOOMMemoryPressureLimit ManagedOOMMemoryPressureDurationSec
     ManagedOOMPreference`,
  ),
  ...inert(unenforced('nftables sets are not filled'), 'NFTSet'),
};

export const SLICE = inert(unsupported('use --jobs to bound starts'), 'ConcurrencyHardMax ConcurrencySoftMax');
