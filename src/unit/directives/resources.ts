import { inert, noEffect, noted, optional, type Settings, unenforced, unsupported } from './row.js';
import { unitName } from './values.js';

export const RESOURCES = {
  Slice: noted('as a dependency; a slice limits nothing', optional(unitName('slice'))),
  ...inert(
    noEffect('there are no cgroups to account to'),
    `CPUAccounting MemoryAccounting IOAccounting BlockIOAccounting TasksAccounting IPAccounting Delegate DelegateSubgroup
     DisableControllers CoredumpReceive MemoryPressureWatch MemoryPressureThresholdSec`,
  ),
  ...inert(
    unsupported('it needs cgroups; limit the container instead'),
    `AllowedCPUs StartupAllowedCPUs AllowedMemoryNodes StartupAllowedMemoryNodes CPUWeight StartupCPUWeight CPUShares
     StartupCPUShares CPUQuota CPUQuotaPeriodSec MemoryMin DefaultMemoryMin DefaultMemoryLow DefaultStartupMemoryLow MemoryLow
     StartupMemoryLow MemoryHigh StartupMemoryHigh MemoryMax StartupMemoryMax MemorySwapMax StartupMemorySwapMax MemoryZSwapMax
     StartupMemoryZSwapMax MemoryZSwapWriteback MemoryLimit IOWeight StartupIOWeight IODeviceWeight IOReadBandwidthMax
     IOWriteBandwidthMax IOReadIOPSMax IOWriteIOPSMax IODeviceLatencyTargetSec BlockIOWeight StartupBlockIOWeight
     BlockIODeviceWeight BlockIOReadBandwidth BlockIOWriteBandwidth TasksMax ManagedOOMSwap ManagedOOMMemoryPressure
     ManagedOOMMemoryPressureLimit ManagedOOMMemoryPressureDurationSec ManagedOOMPreference`,
  ),
  ...inert(
    unenforced('it needs cgroups'),
    `DeviceAllow DevicePolicy IPAddressAllow IPAddressDeny IPIngressFilterPath IPEgressFilterPath BPFProgram SocketBindAllow
     SocketBindDeny RestrictNetworkInterfaces NFTSet`,
  ),
};

export type ResourceSettings = Settings<typeof RESOURCES>;

export const SLICE = inert(unsupported('use --jobs to bound starts'), 'ConcurrencyHardMax ConcurrencySoftMax');
