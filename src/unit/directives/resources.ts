// The directives of resource control, which systemd carries out with cgroups.
import { quote } from '../../base/strings.js';
import { ValueError } from '../value-error.js';
import { each, inert, noEffect, noted, optional, supported, unenforced, unsupported } from './row.js';
import { boolean, byteSize, integer, unitName } from './values.js';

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
  IOWeight: supported(NO_LIMITS, optional(integer(1, 10_000))),
  ...inert(
    NO_ACCOUNTS,
    `BlockIOAccounting Delegate DelegateSubgroup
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
