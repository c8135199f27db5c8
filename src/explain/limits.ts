// The limits that a unit is under, its slices' included, and those among them that can have no effect.

import { cgroupPathOf, slicesOf } from '../graph/slices.js';
import type { Graph } from '../graph/types.js';
import { readSystemConf, USUAL_TASKS_MAX } from '../load/config/system-conf.js';
import type { UnitStore } from '../load/search/store.js';
import {
  CGROUP_FILES,
  choose,
  controllerOf,
  FILTERS,
  isOfVersion1,
  isSet,
  type Placed,
  type ResourceKey,
  supersederOf,
} from '../unit/cgroup-files.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import type { Assignment } from '../unit/syntax.js';
import { assignmentsOf, type ResourceUnit, type Unit } from '../unit/unit.js';

/** One line that sets a limit. One with no file is systemd's own default. */
export interface Limit {
  readonly setting: string;
  readonly value: string;
  /** The unit itself, or one of its slices. */
  readonly unit: string;
  readonly file?: string;
  readonly line?: number;
  /** Why it can have no effect, and what to do about that. */
  readonly noEffect?: string;
}

export interface Limits {
  readonly unit: string;
  readonly cgroup: string;
  /** The unit's own come first, and then each slice's on the way up. */
  readonly limits: readonly Limit[];
}

const KEYS: ReadonlySet<ResourceKey> = new Set([
  ...CGROUP_FILES.flatMap(({ keys }) => keys),
  ...(['CPUQuotaPeriodSec', 'DevicePolicy', 'IPAddressAllow', 'SocketBindAllow', 'DisableControllers'] as const),
  ...FILTERS,
]);

/** For each ceiling, the files that cap the same thing, in the unit's cgroup or one above it. */
const CAPPED_BY: Readonly<Record<string, readonly string[]>> = {
  'memory.high': ['memory.high', 'memory.max'],
  ...Object.fromEntries(
    ['memory.max', 'memory.swap.max', 'memory.zswap.max', 'pids.max', 'cpu.max'].map((file) => [file, [file]]),
  ),
};

const placeOf = (unit: ResourceUnit, graph: Graph): Placed => ({
  unit,
  slices: slicesOf(unit, (name) => graph.get(name)),
  isStartup: false,
});

/** The unit, and then each slice above it up to the root. */
const lineageOf = ({ unit, slices, isStartup }: Placed): Placed[] =>
  [...slices, unit].map((each, depth) => ({ unit: each, slices: slices.slice(0, depth), isStartup })).reverse();

export function explainLimits(unit: ResourceUnit, graph: Graph, store: UnitStore): Limits {
  const [own = [], ...above] = lineageOf(placeOf(unit, graph)).map(writtenLimits);
  return {
    unit: unit.name,
    cgroup: cgroupPathOf(unit) || '/',
    limits: [...own, ...defaultTasksMax(unit, store), ...above.flat()],
  };
}

/** What `verify` says of a unit's own limits. */
export function checkLimits(unit: Unit, graph: Graph): Diagnostic[] {
  if (!('resources' in unit)) return [];
  return writtenLimits(placeOf(unit, graph)).flatMap(({ setting, value, file, line, noEffect }) => {
    const message = `${setting}=${value} has no effect, as ${noEffect}`;
    return noEffect ? [{ severity: 'warning', code: 'idle-limit', unit: unit.name, file, line, message } as const] : [];
  });
}

/** The lines that count for a setting: of a list those since it was last emptied, and else the last. */
function linesOf(unit: ResourceUnit, key: ResourceKey): Assignment[] {
  const value = unit.resources[key];
  const isRejected = ({ file, line }: Assignment): boolean =>
    unit.diagnostics.some(
      (each) => each.file === file && each.line === line && /^(bad-value|too-new)$/.test(each.code),
    );
  const all = isSet(value) ? assignmentsOf(unit).filter((each) => each.key === key) : [];
  const since = all.slice(all.findLastIndex((each) => each.value === '') + 1);
  return typeof value === 'object' ? since : since.filter((each) => !isRejected(each)).slice(-1);
}

function writtenLimits(placed: Placed): Limit[] {
  const { unit } = placed;
  const written = new Set(assignmentsOf(unit).map(({ key }) => key as ResourceKey));
  return [...written].flatMap((setting) =>
    (KEYS.has(setting) ? linesOf(unit, setting) : []).map(({ value, file, line }) => {
      const noEffect = whyIdle(setting, { ...placed, isStartup: setting.includes('Startup') });
      return { setting, value, unit: unit.name, file, line, noEffect };
    }),
  );
}

/** A stack reads no system.conf, and has no such default. */
function defaultTasksMax(unit: ResourceUnit, { layout, root, specifiers }: UnitStore): Limit[] {
  const isExempt = unit.type === 'slice' || unit.name === 'init.scope' || layout.kind === 'folders';
  if (isExempt || isSet(unit.resources.TasksMax)) return [];
  const lines = new Map<string, Assignment>();
  readSystemConf(root, specifiers, () => {}, layout.user && layout.directories.Configuration, lines);
  const { value, file, line } = lines.get('DefaultTasksMax') ?? {};
  return [{ setting: 'DefaultTasksMax', value: value || USUAL_TASKS_MAX, unit: unit.name, file, line }];
}

function whyIdle(key: ResourceKey, placed: Placed): string | undefined {
  const { unit, slices } = placed;
  if (isOfVersion1(key)) {
    const newer = supersederOf(placed, key);
    if (!unit.rules.translatesVersion1Limits)
      return 'systemd ignores the settings of cgroup v1 from version 258 on; use its successor for cgroup v2';
    if (newer) return `${newer}= switches this setting of cgroup v1 off; remove it`;
  }
  const partner = missingPartner(key, placed);
  if (partner) return `it only qualifies ${partner}=, which is not set; add that`;
  if (key.startsWith('Default'))
    return unit.type === 'slice' ? undefined : 'only a slice has units below it; remove "Default" from its name';
  const file = CGROUP_FILES.find(({ keys }) => keys.includes(key));
  if (!file) return undefined;
  const forbidding = slices.find(({ resources }) => resources.DisableControllers.includes(controllerOf(file)));
  if (forbidding)
    return `${forbidding.name} has DisableControllers=${controllerOf(file)}; move the unit to another slice`;
  if (file.name === 'memory.low' || file.name === 'memory.min') return whyUngranted(key, file.name, placed);
  return whyCapped(key, CAPPED_BY[file.name] ?? [], placed);
}

function missingPartner(key: ResourceKey, { unit, slices }: Placed): ResourceKey | undefined {
  const unless = (partner: ResourceKey, ...others: readonly ResourceUnit[]): ResourceKey | undefined =>
    [unit, ...others].some(({ resources }) => isSet(resources[partner])) ? undefined : partner;
  if (key === 'CPUQuotaPeriodSec') return unless('CPUQuota');
  if (key === 'SocketBindAllow') return unless('SocketBindDeny');
  // What a slice allows may lift what a unit in it denies.
  return key === 'IPAddressAllow' && unit.type !== 'slice' ? unless('IPAddressDeny', ...slices) : undefined;
}

function chosenFor(name: string, placed: Placed) {
  const file = CGROUP_FILES.find((each) => each.name === name);
  return file && choose(file, placed);
}

const amountOf = (value: unknown): number => Number.parseFloat(String(value));

/** An amount and a share cannot be compared before the machine is known. */
function whyCapped(key: ResourceKey, files: readonly string[], placed: Placed): string | undefined {
  const own = placed.unit.resources[key];
  const [lowest] = lineageOf(placed)
    .flatMap((each) => files.flatMap((file) => chosenFor(file, each) ?? []))
    .filter(({ value }) => typeof value === typeof own && amountOf(value) < amountOf(own))
    .sort((one, other) => amountOf(one.value) - amountOf(other.value));
  // `infinity` says that the unit wants no limit of its own.
  if (!lowest || own === Number.POSITIVE_INFINITY) return undefined;
  const [line] = linesOf(lowest.from, lowest.key);
  return `${lowest.from.name} has ${lowest.key}=${line?.value}; lower this limit, or raise that one in ${line?.file}:${line?.line}`;
}

/** The kernel shares a protection out from the top: from the root, or from the nearest cgroup whose ceiling causes the reclaim. */
function whyUngranted(key: ResourceKey, file: string, placed: Placed): string | undefined {
  if (amountOf(placed.unit.resources[key]) === 0) return undefined;
  for (const slice of lineageOf(placed).slice(1, -1)) {
    if (['memory.high', 'memory.max'].some((ceiling) => Number.isFinite(amountOf(chosenFor(ceiling, slice)?.value))))
      return undefined;
    if (!amountOf(chosenFor(file, slice)?.value))
      return `${slice.unit.name} has no such protection to share out; set ${key}= there too`;
  }
  return undefined;
}
