// The one table that leads from a limit's directive to the file of a cgroup v2 tree, and to the text that goes there.

import type { OnDevice, Share } from './directives/resource-values.js';
import type { Controller } from './directives/resources.js';
import { oomPolicyOf, type ResourceUnit } from './unit.js';

export type Resources = ResourceUnit['resources'];
export type ResourceKey = keyof Resources;

/** A unit in its place in the tree. */
export interface Placed {
  readonly unit: ResourceUnit;
  /** Its slices, from the root down. */
  readonly slices: readonly ResourceUnit[];
  /** The boot or the shutdown is under way, so the settings that begin with `Startup` count. */
  readonly isStartup: boolean;
}

/** What only the running system knows. */
export interface Measures {
  amountOf(share: Share, of: 'memory' | 'pids'): number;
  /** `MAJOR:MINOR` of the disk that a path is, or is on. Throws where there is none. */
  diskOf(path: string): string;
}

/** One write to a file, and the write that takes it back. */
export interface Entry {
  readonly text: string;
  readonly undo: string;
}

export interface CgroupFile {
  readonly name: `${Controller}.${string}`;
  /** The first of these that is set counts. One that begins with `Default` is looked up in the unit's slices. */
  readonly keys: readonly ResourceKey[];
  /** Only some kernels have the file, and another one does the same job. */
  readonly isSpare?: boolean;
  entries(value: never, measures: Measures, resources: Resources, key: ResourceKey): readonly Entry[];
}

/** A setting that counts for a unit, and the unit or slice that has it. */
export interface Chosen {
  readonly key: ResourceKey;
  readonly value: unknown;
  readonly from: ResourceUnit;
}

const USUAL_PERIOD = 100_000;
const USUAL_WEIGHT = 100;

/** The settings of cgroup v1, each with the settings of v2 any of which switches it off. */
const VERSION_1: readonly (readonly [RegExp, RegExp])[] = [
  [/^MemoryLimit$/, /^(Startup)?Memory(Min|Low|High|Max|Z?SwapMax)$/],
  [/CPUShares$/, /CPUWeight$/],
  [/BlockIO/, /^(Startup)?IO/],
];

export const isOfVersion1 = (key: string): boolean => VERSION_1.some(([old]) => old.test(key));

export const isSet = (value: unknown): boolean => value !== undefined && !(Array.isArray(value) && value.length === 0);

/** The setting of v2 because of which a setting of v1 is ignored. A default that a slice hands down counts too. */
export function supersederOf({ unit: { resources }, slices }: Placed, key: string): ResourceKey | undefined {
  const newer = VERSION_1.find(([old]) => old.test(key))?.[1];
  if (!newer) return undefined;
  for (const other in resources)
    if (newer.test(other) && isSet(resources[other as ResourceKey]) && resources[other as ResourceKey] !== false)
      return other as ResourceKey;
  const defaults = key === 'MemoryLimit' ? (['DefaultMemoryMin', 'DefaultMemoryLow'] as const) : [];
  return defaults.find((each) => slices.some((slice) => slice.resources[each]));
}

export function choose({ keys }: Pick<CgroupFile, 'keys'>, placed: Placed): Chosen | undefined {
  const { unit, slices, isStartup } = placed;
  for (const key of keys) {
    const from = key.startsWith('Default') ? slices.findLast(({ resources }) => isSet(resources[key])) : unit;
    if (!from || !isSet(from.resources[key]) || (key.includes('Startup') && !isStartup)) continue;
    if (isOfVersion1(key) && (!unit.rules.translatesVersion1Limits || supersederOf(placed, key))) continue;
    return { key, value: from.resources[key], from };
  }
  return undefined;
}

export const controllerOf = ({ name }: Pick<CgroupFile, 'name'>): Controller => name.split('.')[0] as Controller;

const clamp = (value: number, least: number, most: number): number => Math.min(most, Math.max(least, value));

/** The kernel reads no number with an exponent, and none this large. */
const amountText = (value: number): string => (value >= 2 ** 63 ? 'max' : String(BigInt(value)));

/** A weight of v1 has another scale, on which the usual weight is 1024 for CPU time and 500 for I/O. */
const weightOf = (value: number, key: ResourceKey): number =>
  isOfVersion1(key) ? clamp(Math.floor((value * USUAL_WEIGHT) / (key.includes('CPU') ? 1024 : 500)), 1, 10_000) : value;

/** The scheduler BFQ has weights up to 1000. */
const bfqWeight = (weight: number): number =>
  weight <= USUAL_WEIGHT ? weight : USUAL_WEIGHT + Math.floor((weight - USUAL_WEIGHT) / 11);

const amount = (name: CgroupFile['name'], undo: string, ...keys: ResourceKey[]): CgroupFile => ({
  name,
  keys,
  entries(value: number | Share, measures) {
    const number =
      typeof value === 'number' ? value : measures.amountOf(value, name === 'pids.max' ? 'pids' : 'memory');
    return [{ text: amountText(number), undo }];
  },
});

const numberSet = (name: CgroupFile['name'], ...keys: ResourceKey[]): CgroupFile => ({
  name,
  keys,
  entries: (numbers: readonly number[]) => [{ text: numbers.join(','), undo: '\n' }],
});

const onDisks = (
  name: CgroupFile['name'],
  keys: readonly ResourceKey[],
  undo: string,
  text: (value: number, key: ResourceKey) => string,
): CgroupFile => ({
  name,
  keys,
  entries(devices: readonly OnDevice[], measures, _, key) {
    // Of several lines for one disk, the last one counts.
    const byDisk = new Map(devices.map(({ path, value }) => [measures.diskOf(path), value]));
    return Array.from(byDisk, ([disk, value]) => ({ text: `${disk} ${text(value, key)}`, undo: `${disk} ${undo}` }));
  },
});

const ioRate = (word: string, ...keys: ResourceKey[]): CgroupFile =>
  onDisks('io.max', keys, `${word}=max`, (value) => `${word}=${amountText(value)}`);

const ioWeights = (name: CgroupFile['name'], scale: (weight: number) => number): CgroupFile[] => [
  {
    name,
    keys: ['StartupIOWeight', 'IOWeight', 'StartupBlockIOWeight', 'BlockIOWeight'],
    entries: (value: number, _, __, key) => [
      { text: `default ${scale(weightOf(value, key))}`, undo: `default ${USUAL_WEIGHT}` },
    ],
  },
  onDisks(name, ['IODeviceWeight', 'BlockIODeviceWeight'], 'default', (value, key) => `${scale(weightOf(value, key))}`),
];

/** In microseconds. The kernel takes neither a quota nor a period below a millisecond, so a small share gets a longer period. */
function cpuQuota({ CPUQuota, CPUQuotaPeriodSec }: Resources): string {
  const asked = Number.isFinite(CPUQuotaPeriodSec) ? 1000 * (CPUQuotaPeriodSec as number) : USUAL_PERIOD;
  if (!CPUQuota) return `max ${USUAL_PERIOD}`;
  const perSecond = Math.max(1, Math.round(Number.parseFloat(CPUQuota) * 1e4));
  const period = Math.floor(clamp(Math.max(asked, 1e9 / perSecond), 1000, 1e6));
  return `${Math.max(1000, Math.floor((perSecond * period) / 1e6))} ${period}`;
}

const CPU_WEIGHTS: readonly ResourceKey[] = ['StartupCPUWeight', 'CPUWeight', 'StartupCPUShares', 'CPUShares'];

export const CGROUP_FILES: readonly CgroupFile[] = [
  amount('memory.min', '0', 'MemoryMin', 'DefaultMemoryMin'),
  amount('memory.low', '0', 'StartupMemoryLow', 'MemoryLow', 'DefaultStartupMemoryLow', 'DefaultMemoryLow'),
  amount('memory.high', 'max', 'StartupMemoryHigh', 'MemoryHigh'),
  amount('memory.max', 'max', 'StartupMemoryMax', 'MemoryMax', 'MemoryLimit'),
  amount('memory.swap.max', 'max', 'StartupMemorySwapMax', 'MemorySwapMax'),
  amount('memory.zswap.max', 'max', 'StartupMemoryZSwapMax', 'MemoryZSwapMax'),
  {
    name: 'memory.zswap.writeback',
    keys: ['MemoryZSwapWriteback'],
    entries: (isOn: boolean) => (isOn ? [] : [{ text: '0', undo: '1' }]),
  },
  amount('pids.max', 'max', 'TasksMax'),
  { name: 'cpu.idle', keys: CPU_WEIGHTS, entries: (value: number) => (value === 0 ? [{ text: '1', undo: '0' }] : []) },
  {
    name: 'cpu.weight',
    keys: CPU_WEIGHTS,
    entries: (value: number, _, __, key) =>
      value === 0 ? [] : [{ text: `${weightOf(value, key)}`, undo: `${USUAL_WEIGHT}` }],
  },
  {
    name: 'cpu.max',
    keys: ['CPUQuota'],
    entries: (_, __, resources) => [{ text: cpuQuota(resources), undo: `max ${USUAL_PERIOD}` }],
  },
  numberSet('cpuset.cpus', 'StartupAllowedCPUs', 'AllowedCPUs'),
  numberSet('cpuset.mems', 'StartupAllowedMemoryNodes', 'AllowedMemoryNodes'),
  ...ioWeights('io.weight', (weight) => weight),
  ...ioWeights('io.bfq.weight', bfqWeight).map((file) => ({ ...file, isSpare: true })),
  ioRate('rbps', 'IOReadBandwidthMax', 'BlockIOReadBandwidth'),
  ioRate('wbps', 'IOWriteBandwidthMax', 'BlockIOWriteBandwidth'),
  ioRate('riops', 'IOReadIOPSMax'),
  ioRate('wiops', 'IOWriteIOPSMax'),
  onDisks(
    'io.latency',
    ['IODeviceLatencyTargetSec'],
    'target=max',
    (span) => `target=${amountText(Math.round(1000 * span))}`,
  ),
];

/** With OOMPolicy=kill, the kernel itself ends all the unit's processes together. */
export const killsAsOne = (unit: ResourceUnit): boolean => oomPolicyOf(unit) === 'kill';

/** The settings that BPF programs carry out, but for those that only allow or count. */
export const FILTERS: readonly ResourceKey[] = [
  'DeviceAllow',
  'IPAddressDeny',
  'IPIngressFilterPath',
  'IPEgressFilterPath',
  'SocketBindDeny',
  'RestrictNetworkInterfaces',
  'BPFProgram',
];

/** Whether a BPF program of the unit's or of one of its slices' filters or counts its packets. */
export const watchesTraffic = ({ unit, slices }: Placed): boolean =>
  [unit, ...slices].some(
    ({ resources }) => resources.IPAccounting || FILTERS.some((key) => key !== 'DeviceAllow' && isSet(resources[key])),
  );

/** The settings by which a unit is held back or protected, and so those that it lacks where it has no cgroup. */
export function limitsOf(unit: ResourceUnit): ResourceKey[] {
  const { resources } = unit;
  const chosen = CGROUP_FILES.flatMap((file) => {
    const { key, value } = choose(file, { unit, slices: [], isStartup: false }) ?? {};
    return key && value !== Number.POSITIVE_INFINITY && value !== true ? [key] : [];
  });
  const filters = FILTERS.filter((key) => isSet(resources[key]));
  return [...new Set(chosen), ...(resources.DevicePolicy === 'auto' ? [] : ['DevicePolicy' as const]), ...filters];
}
