// Keeps the BPF programs on a cgroup in line with its unit's settings.

import { messageOf } from '../../../base/errors.js';
import type { Usage } from '../../../base/process.js';
import type { Code } from '../../../linux/bpf/assembler.js';
import {
  loadProgram,
  makeCounters,
  type OwnHook,
  openPinnedProgram,
  readCounters,
  setAttached,
} from '../../../linux/bpf/kernel.js';
import {
  addressProgram,
  bindProgram,
  COUNTERS_BYTES,
  deviceProgram,
  interfaceProgram,
} from '../../../linux/bpf/programs.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import { readProc } from '../../../linux/proc.js';
import { close } from '../../../linux/syscall.js';
import { isSet, type Placed, type ResourceKey } from '../../../unit/cgroup-files.js';
import type { Hook } from '../../../unit/directives/resource-values.js';
import { allowedDevices } from './devices.js';
import type { Fault } from './limits.js';

/** The programs on a cgroup, as its record holds them. The numbers are descriptors that the anchor keeps. */
export interface FilterState {
  attached?: readonly { readonly key: string; readonly hook: Hook; readonly program: number }[];
  counters?: number;
}

interface Filter {
  readonly hook: Hook;
  readonly settings: readonly ResourceKey[];
  /** All that the program is made from. While that stays the same, the program is left alone. */
  readonly from: unknown;
  open(counters: () => number): number;
}

const DIRECTIONS = ['ingress', 'egress'] as const;

export class Filters {
  constructor(
    private readonly cgroup: string,
    private readonly state: FilterState,
    private readonly lasting: Lasting,
  ) {
    for (const id of this.descriptors) lasting.claim(id);
  }

  get traffic(): Usage {
    const { counters } = this.state;
    if (counters === undefined || this.lasting.fdOf(counters) < 0) return {};
    const [receivedPackets, receivedBytes, sentPackets, sentBytes] = readCounters(
      this.lasting.fdOf(counters),
      COUNTERS_BYTES,
    );
    return { receivedPackets, receivedBytes, sentPackets, sentBytes };
  }

  /** The new programs come on before the old ones go, so that nothing slips through in between. */
  apply(placed: Placed): Fault[] {
    const { state, lasting, cgroup } = this;
    const old = new Map(state.attached?.map((each) => [each.key, each]));
    const faults: Fault[] = [];
    const counters = (): number => {
      state.counters ??= lasting.keep(makeCounters(COUNTERS_BYTES));
      return lasting.fdOf(state.counters);
    };
    const attached = filtersOf(placed).flatMap(({ hook, settings, from, open }) => {
      const key = JSON.stringify([hook, from]);
      const known = old.get(key);
      if (known && old.delete(key)) return known;
      let program: number | undefined;
      try {
        program = open(counters);
        setAttached(cgroup, hook, program, true);
        return { key, hook, program: lasting.keep(program) };
      } catch (error) {
        if (program !== undefined) close(program);
        faults.push({ settings, reason: messageOf(error) });
        return [];
      }
    });
    state.attached = attached.length > 0 ? attached : undefined;
    for (const { hook, program } of old.values()) {
      try {
        setAttached(cgroup, hook, lasting.fdOf(program), false);
      } catch {
        // An earlier manager had got that far.
      }
      lasting.release(program);
    }
    return faults;
  }

  /** For when the cgroup has gone, and its programs with it. */
  close(): void {
    for (const id of this.descriptors) this.lasting.release(id);
  }

  private get descriptors(): number[] {
    const { attached = [], counters } = this.state;
    return [...attached.map(({ program }) => program), ...(counters === undefined ? [] : [counters])];
  }
}

function filtersOf(placed: Placed): Filter[] {
  const { unit } = placed;
  const { resources } = unit;
  const { SocketBindAllow, SocketBindDeny, RestrictNetworkInterfaces: interfaces } = resources;
  const own = (hook: OwnHook, settings: ResourceKey[], from: unknown, code: () => Code): Filter => ({
    hook,
    settings,
    from: [settings[0], from],
    open: () => loadProgram(hook, code()),
  });
  const pinned = (setting: ResourceKey, hook: Hook, path: string): Filter => ({
    hook,
    settings: [setting],
    from: path,
    open: () => openPinnedProgram(path),
  });
  const filters = addressFilters(placed);
  const devices = allowedDevices(unit);
  if (devices) {
    const setting = resources.DevicePolicy === 'auto' ? 'DeviceAllow' : 'DevicePolicy';
    filters.push(own('device', [setting], devices, () => deviceProgram(devices)));
  }
  if (SocketBindDeny.length > 0)
    for (const [hook, family] of [['bind4', 'ipv4'] as const, ['bind6', 'ipv6'] as const])
      filters.push(
        own(hook, ['SocketBindDeny'], [SocketBindAllow, SocketBindDeny], () =>
          bindProgram(family, SocketBindAllow, SocketBindDeny),
        ),
      );
  if (interfaces) {
    const indexes = interfaces.names.flatMap((name) => Number(readProc(`/sys/class/net/${name}/ifindex`)) || []);
    const from = [interfaces.isAllowList, indexes] as const;
    for (const hook of DIRECTIONS)
      filters.push(own(hook, ['RestrictNetworkInterfaces'], from, () => interfaceProgram(...from)));
  }
  return [
    ...filters,
    ...resources.IPIngressFilterPath.map((path) => pinned('IPIngressFilterPath', 'ingress', path)),
    ...resources.IPEgressFilterPath.map((path) => pinned('IPEgressFilterPath', 'egress', path)),
    ...resources.BPFProgram.map(({ hook, path }) => pinned('BPFProgram', hook, path)),
  ];
}

/** A unit may allow what its slice denies. So the lists of a unit and its slices are joined, and a slice's own program only counts. */
function addressFilters({ unit, slices }: Placed): Filter[] {
  const lineage = unit.type === 'slice' ? [] : [...slices, unit];
  const denied = lineage.flatMap(({ resources }) => resources.IPAddressDeny);
  const allowed = isSet(denied) ? lineage.flatMap(({ resources }) => resources.IPAddressAllow) : [];
  const isCounted = unit.resources.IPAccounting === true;
  if (!isSet(denied) && !isCounted) return [];
  return DIRECTIONS.map((hook) => ({
    hook,
    settings: [isSet(denied) ? 'IPAddressDeny' : 'IPAccounting'],
    from: { allowed, denied, isCounted },
    open: (counters) =>
      loadProgram(hook, addressProgram(hook, { allowed, denied }, isCounted ? counters() : undefined)),
  }));
}
