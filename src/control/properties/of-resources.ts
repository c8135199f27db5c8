// The properties of resource control: where a unit's cgroup is, what it may use, and what it does use.

import type { Usage } from '../../base/process.js';
import { cgroupPathOf, slicesAbove, slicesOf } from '../../graph/slices.js';
import { THIS_MACHINE } from '../../linux/cgroups/measures.js';
import { isDown } from '../../plan/job-types.js';
import { listedNumbers } from '../../unit/directives/process-values.js';
import { type BindRule, IP_PROTOCOLS, type Network, type OnDevice } from '../../unit/directives/resource-values.js';
import { oomPolicyOf, type ResourceUnit } from '../../unit/unit.js';
import { listed, maskOf } from './of-execution.js';
import { propertyOfKey, shareOf } from './settings.js';
import { microseconds, type Readers, UnitView } from './view.js';

type View = UnitView<ResourceUnit>;
type Resources = ResourceUnit['resources'];
type KeyOf<T> = { [Key in keyof Resources]: Resources[Key] extends T ? Key : never }[keyof Resources];

const FAMILIES = { ipv4: 2, ipv6: 10 };

const cgroupOf = ({ target, unit }: UnitView) => target.manager.cgroupOf(unit.name);

/**
 * Where the manager has no cgroups, it is the path that the unit's would have, because `systemctl status` lists a unit's
 * processes only where it has a path.
 */
function controlGroupOf(view: View): string {
  const root = view.target.host.cgroupRoot;
  const own = cgroupOf(view)?.path;
  if (own !== undefined) return own || '/';
  const isUp = !isDown(view.status.activeState);
  return isUp && (root === undefined || view.unit.type === 'slice')
    ? (root ?? '') + cgroupPathOf(view.unit) || '/'
    : '';
}

/** A slice has those of every unit in it, at any depth. */
export function processesOf(view: UnitView): [controlGroup: string, pid: number, command: string][] {
  const { target, unit, isPrivileged, history } = view;
  if (!('resources' in unit)) return [];
  if (unit.type !== 'slice')
    return history
      ? target.manager.processes(unit.name).map(({ pid, command }) => [controlGroupOf(view as View), pid, command])
      : [];
  const { graph } = target.manager;
  return graph
    .neighbours(unit.name, 'RequiredBy')
    .flatMap((name) => graph.get(name) ?? [])
    .filter((member) => 'resources' in member && slicesAbove(member).at(-1) === unit.name)
    .flatMap((member) => processesOf(new UnitView(target, member, isPrivileged)));
}

/** The least that the unit, its slices and the machine allow. */
function effective({ target, unit }: View, ...keys: ('MemoryMax' | 'MemoryHigh' | 'TasksMax')[]): number | undefined {
  if (target.host.cgroupRoot === undefined) return undefined;
  const bounds = [unit, ...slicesOf(unit, (name) => target.manager.graph.get(name))].flatMap(({ resources }) =>
    keys.map((key) => {
      const value = resources[key] ?? Number.POSITIVE_INFINITY;
      return typeof value === 'string' ? shareOf(key, value) : value;
    }),
  );
  return Math.min(THIS_MACHINE.amountOf('100%', keys[0] === 'TasksMax' ? 'pids' : 'memory'), ...bounds);
}

const readersFor = <T>(keys: readonly KeyOf<T>[], convert: (value: T) => ReturnType<Readers<View>[string]>) =>
  Object.fromEntries(keys.map((key) => [propertyOfKey(key), ({ unit }: View) => convert(unit.resources[key] as T)]));

const COUNTERS: Readonly<Record<string, keyof Usage>> = {
  MemoryCurrent: 'memoryBytes',
  MemoryPeak: 'memoryPeak',
  MemorySwapCurrent: 'swapBytes',
  MemorySwapPeak: 'swapPeak',
  MemoryZSwapCurrent: 'zswapBytes',
  TasksCurrent: 'tasks',
  CPUUsageNSec: 'cpuNanoseconds',
  IOReadBytes: 'readBytes',
  IOWriteBytes: 'writtenBytes',
  IOReadOperations: 'reads',
  IOWriteOperations: 'writes',
  IPIngressBytes: 'receivedBytes',
  IPIngressPackets: 'receivedPackets',
  IPEgressBytes: 'sentBytes',
  IPEgressPackets: 'sentPackets',
};

export const OF_RESOURCES: Readers<View> = {
  ...Object.fromEntries(Object.entries(COUNTERS).map(([name, key]) => [name, ({ usage }: View) => usage?.[key]])),
  Slice: ({ unit }) => slicesAbove(unit).at(-1),
  ControlGroup: controlGroupOf,
  DelegateControllers: ({ unit }) => unit.resources.Delegate,
  OOMPolicy: ({ unit, target }) => {
    const own = unit.type === 'service' ? unit.service.OOMPolicy : unit.type === 'scope' && unit.scope.OOMPolicy;
    return target.host.cgroupRoot === undefined ? own || undefined : oomPolicyOf(unit);
  },
  EffectiveMemoryMax: (view) => effective(view, 'MemoryMax'),
  EffectiveMemoryHigh: (view) => effective(view, 'MemoryHigh', 'MemoryMax'),
  EffectiveTasksMax: (view) => effective(view, 'TasksMax'),
  MemoryAvailable(view) {
    const most = effective(view, 'MemoryHigh', 'MemoryMax');
    const isBounded = most !== undefined && most < THIS_MACHINE.amountOf('100%', 'memory');
    return isBounded ? Math.max(0, most - (view.usage?.memoryBytes ?? 0)) : undefined;
  },
  EffectiveCPUs: (view) => maskOf(listedNumbers(cgroupOf(view)?.read('cpuset.cpus.effective') ?? '')),
  EffectiveMemoryNodes: (view) => maskOf(listedNumbers(cgroupOf(view)?.read('cpuset.mems.effective') ?? '')),
  CPUQuotaPerSecUSec: ({ unit: { resources } }) =>
    resources.CPUQuota && Math.round(Number.parseFloat(resources.CPUQuota) * 1e4),
  DeviceAllow: ({ unit }) => listed(unit.resources.DeviceAllow, ({ device, access }) => [device, access]),
  BPFProgram: ({ unit }) => listed(unit.resources.BPFProgram, ({ hook, path }) => [hook, path]),
  RestrictNetworkInterfaces({ unit }) {
    const interfaces = unit.resources.RestrictNetworkInterfaces;
    return interfaces && [interfaces.isAllowList, interfaces.names];
  },
  IODeviceLatencyTargetUSec: ({ unit }) =>
    listed(unit.resources.IODeviceLatencyTargetSec, ({ path, value }) => [path, microseconds(value)]),
  ...readersFor<readonly number[]>(
    ['AllowedCPUs', 'StartupAllowedCPUs', 'AllowedMemoryNodes', 'StartupAllowedMemoryNodes'],
    maskOf,
  ),
  ...readersFor<readonly OnDevice[]>(
    [
      ...(['IODeviceWeight', 'IOReadBandwidthMax', 'IOWriteBandwidthMax', 'IOReadIOPSMax', 'IOWriteIOPSMax'] as const),
      ...(['BlockIODeviceWeight', 'BlockIOReadBandwidth', 'BlockIOWriteBandwidth'] as const),
    ],
    (devices) => listed(devices, ({ path, value }) => [path, value]),
  ),
  ...readersFor<readonly Network[]>(['IPAddressAllow', 'IPAddressDeny'], (networks) =>
    listed(networks, ({ bytes, length }) => [
      bytes.length === 4 ? FAMILIES.ipv4 : FAMILIES.ipv6,
      Uint8Array.from(bytes),
      length,
    ]),
  ),
  ...readersFor<readonly BindRule[]>(['SocketBindAllow', 'SocketBindDeny'], (rules) =>
    listed(rules, ({ family, protocol, ports }) => [
      family ? FAMILIES[family] : 0,
      protocol ? IP_PROTOCOLS[protocol] : 0,
      ports ? ports[1] - ports[0] + 1 : 0,
      ports?.[0] ?? 0,
    ]),
  ),
};
