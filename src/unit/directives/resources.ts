// The directives of resource control, which systemd carries out with cgroups.

import { quote } from '../../base/strings.js';
import { readBoolean } from '../booleans.js';
import { ValueError } from '../value-error.js';
import { splitOnSpace } from '../words.js';
import type { Setting } from './row.js';
import { each, inert, noEffect, noted, optional, parseWords, supported, unenforced, unsupported } from './row.js';
import { boolean, byteSize, integer, oneOf, unitName } from './values.js';

const NO_ACCOUNTS = noEffect('there are no cgroups to account to');
const NO_LIMITS = unsupported('it needs cgroups; limit the container instead');

/** A share of what the machine has, such as `25%`. */
export type Share = `${number}%`;

function share(text: string): Share {
  if (!/^\d+(\.\d+)?%$/.test(text)) throw new ValueError(`${quote(text)} is not a percentage`);
  return text as Share;
}

const limit = (amount: (text: string) => number) =>
  supported(
    NO_LIMITS,
    optional((text) =>
      text === 'infinity' ? Number.POSITIVE_INFINITY : text.endsWith('%') ? share(text) : amount(text),
    ),
  );

/** What `Delegate=yes` stands for in a cgroup v2 tree. */
const USUAL_CONTROLLERS = ['cpu', 'cpuset', 'io', 'memory', 'pids'];
const CONTROLLERS = splitOnSpace(`cpu cpuacct cpuset io blkio memory devices pids bpf-firewall bpf-devices bpf-foreign
  bpf-socket-bind bpf-restrict-network-interfaces`);

/** The controllers that a unit manages itself, or undefined where it is not delegated. An empty line delegates it with none. */
const delegation: Setting<readonly string[] | undefined> = {
  ...optional<readonly string[]>(splitOnSpace),
  parse(text, context, previous = []) {
    const isOn = readBoolean(text);
    if (isOn !== undefined) return isOn ? USUAL_CONTROLLERS : undefined;
    const named = text === '' ? [] : [...previous, ...parseWords(text, context, oneOf(...CONTROLLERS))];
    return CONTROLLERS.filter((controller) => named.includes(controller));
  },
};

/** Nothing enforces these settings. The common ones are read all the same, so that `show` has them and `set-property` can check them. */
export const RESOURCES = {
  Slice: noted('as a dependency; a slice limits nothing', optional(unitName('slice'))),
  ...each(['CPUAccounting', 'MemoryAccounting', 'IOAccounting', 'TasksAccounting', 'IPAccounting'], () =>
    supported(NO_ACCOUNTS, optional(boolean)),
  ),
  ...each(['MemoryMin', 'MemoryLow', 'MemoryHigh', 'MemoryMax', 'MemorySwapMax', 'MemoryLimit'], () => limit(byteSize)),
  TasksMax: limit(integer(1)),
  CPUQuota: supported(NO_LIMITS, optional(share)),
  CPUWeight: supported(
    NO_LIMITS,
    optional((text) => (text === 'idle' ? 0 : integer(1, 10_000)(text))),
  ),
  Delegate: supported(NO_ACCOUNTS, delegation),
  IOWeight: supported(NO_LIMITS, optional(integer(1, 10_000))),
  ...inert(
    NO_ACCOUNTS,
    `BlockIOAccounting DelegateSubgroup
     DisableControllers CoredumpReceive MemoryPressureWatch MemoryPressureThresholdSec`,
  ),
  ...inert(
    NO_LIMITS,
    `AllowedCPUs StartupAllowedCPUs AllowedMemoryNodes StartupAllowedMemoryNodes StartupCPUWeight CPUShares
     StartupCPUShares CPUQuotaPeriodSec DefaultMemoryMin DefaultMemoryLow DefaultStartupMemoryLow
     StartupMemoryLow StartupMemoryHigh StartupMemoryMax StartupMemorySwapMax MemoryZSwapMax
     StartupMemoryZSwapMax MemoryZSwapWriteback StartupIOWeight IODeviceWeight IOReadBandwidthMax
     IOWriteBandwidthMax IOReadIOPSMax IOWriteIOPSMax IODeviceLatencyTargetSec BlockIOWeight StartupBlockIOWeight
     BlockIODeviceWeight BlockIOReadBandwidth BlockIOWriteBandwidth ManagedOOMSwap ManagedOOMMemoryPressure
     ManagedOOMMemoryPressureLimit ManagedOOMMemoryPressureDurationSec ManagedOOMPreference`,
  ),
  ...inert(
    unenforced('it needs cgroups'),
    `DeviceAllow DevicePolicy IPAddressAllow IPAddressDeny IPIngressFilterPath IPEgressFilterPath BPFProgram SocketBindAllow
     SocketBindDeny RestrictNetworkInterfaces NFTSet`,
  ),
};

export const SLICE = inert(unsupported('use --jobs to bound starts'), 'ConcurrencyHardMax ConcurrencySoftMax');
