import type { Records } from '../base/records.js';
import { DependencyGraph } from '../graph/graph.js';
import type { UnitProvider } from '../graph/types.js';
import { isDown } from '../plan/job-types.js';
import type { ActiveState } from '../plan/types.js';
import { isPerpetual, type Unit } from '../unit/unit.js';
import type { Machine } from './units/machine.js';
import type { UnitState } from './units/state.js';

/** The units that a manager has in memory, and the machines of those in use. */
export class Registry {
  graph: DependencyGraph;
  readonly machines = new Map<string, Machine>();
  /** Units that stay in memory although they are down. */
  readonly kept = new Set<string>();
  /** More of those, for as long as a caller wants them. */
  readonly holds = new Set<{ readonly name: string; readonly holder: string }>();
  /** Each is told of a unit that has left the memory. */
  readonly onForgotten = new Set<(name: string) => void>();
  /** What the graph reads in place of the files: units that were loaded before it was built, for as long as they are in it. */
  private pinned = new Map<string, Unit>();
  private readonly suspects = new Set<string>();

  constructor(
    public provider: UnitProvider,
    private readonly records: Records,
    private readonly create: (unit: Unit) => Machine,
    private readonly hasJob: (name: string) => boolean,
    private readonly onDiscarded: (machine: Machine) => void,
    /** Adds to a unit what its files cannot tell. */
    private readonly complete: (unit: Unit) => Unit,
  ) {
    this.graph = new DependencyGraph({
      realName: (name) => provider.realName(name),
      load: (name) => complete(provider.load(name)),
    });
  }

  load(name: string): Unit {
    const unit = this.graph.load(name);
    this.suspect(unit.name);
    return unit;
  }

  machine(name: string): Machine {
    const known = this.machines.get(name);
    if (known) return known;
    const unit = this.load(name);
    const machine = this.machines.get(unit.name) ?? this.create(unit);
    this.machines.set(unit.name, machine);
    return machine;
  }

  /**
   * Takes over the machines of an earlier manager. The unit files may have changed since, so each first gets the unit that its
   * name now leads to, under that same name. The next `switchTo` then renames it where it can.
   */
  adopt(states: ReadonlyMap<string, UnitState>, machineFor: (unit: Unit, state: UnitState) => Machine): void {
    const isRenamed = (name: string): boolean => this.provider.realName(name) !== name;
    for (const name of [...this.kept, ...states.keys()]) if (!isRenamed(name)) this.load(name);
    for (const [name, state] of states) {
      const unit = isRenamed(name)
        ? Object.create(this.provider.load(name), { name: { value: name } })
        : this.load(name);
      this.machines.set(name, machineFor(unit, state));
    }
  }

  stateOf(name: string): ActiveState {
    // Only these can be up before anything has started them.
    const machine =
      this.machines.get(name) ?? (isPerpetual(name) || /\.(mount|swap)$/.test(name) ? this.machine(name) : undefined);
    return machine?.activeState ?? 'inactive';
  }

  /**
   * Builds the graph anew. With `keepsLoaded`, only what was missing is read again, and the unit named in `except`.
   * If it throws, nothing has changed.
   */
  switchTo(provider: UnitProvider, keepsLoaded: boolean, except?: string): void {
    const pinned = new Map<string, Unit>();
    if (keepsLoaded)
      for (const unit of this.graph.units()) if (unit.loadState !== 'not-found') pinned.set(unit.name, unit);
    if (except) pinned.delete(except);
    const inUse = [...this.machines.values()].filter((machine) => this.isInUse(machine));
    // An upgrade may rename a running unit, and leave the old name as an alias. The unit then goes on under the new name.
    // It keeps the old one for now where it has a job, or where another unit is running under the new one.
    const [taken, renamed] = [new Set(inUse.map(({ name }) => name)), new Map<string, Machine>()];
    for (const machine of inUse) {
      const { name, unit } = machine;
      const real = provider.realName(name);
      if (real === name) continue;
      if (keepsLoaded || this.hasJob(name) || taken.has(real) || renamed.has(real)) pinned.set(name, unit);
      else renamed.set(real, machine);
    }
    const realName = (name: string): string => (pinned.has(name) ? name : provider.realName(name));
    const graph = new DependencyGraph({
      realName,
      load: (name) => pinned.get(realName(name)) ?? this.complete(provider.load(name)),
    });
    for (const name of [...this.kept, ...[...inUse, ...this.holds].map((each) => each.name)]) graph.load(name);

    const before = this.graph;
    this.graph = graph;
    this.provider = provider;
    this.pinned = pinned;
    for (const name of pinned.keys()) if (!graph.get(name)) pinned.delete(name);
    for (const [name, machine] of renamed) this.rename(machine, name);
    for (const [name, machine] of this.machines) {
      const unit = graph.get(name);
      if (unit?.name !== name) this.discard(machine);
      else if (unit !== machine.unit) {
        machine.unit = unit;
        machine.step(() => machine.kind.reconfigured?.(machine));
      }
    }
    if (this.onForgotten.size > 0)
      for (const { name } of before.units()) if (!graph.get(name)) this.tellForgotten(name);
  }

  /**
   * Forgets the unit soon, if it is down and nothing names it, as systemd does. That keeps memory flat where instances
   * come and go. Waiting for the current call to end lets whoever loaded the unit look at it first.
   */
  suspect(name: string): void {
    if (this.graph.isNamed(name)) return;
    if (this.suspects.size === 0) queueMicrotask(() => this.collect());
    this.suspects.add(name);
  }

  private collect(): void {
    for (const name of this.suspects) {
      this.suspects.delete(name);
      const machine = this.machines.get(name);
      if (this.kept.has(name) || isPerpetual(name) || this.hasJob(name) || (machine && this.isInUse(machine))) continue;
      if (this.isHeld(name)) continue;
      const named = this.graph.forget(name);
      if (named && machine) this.discard(machine);
      if (named) this.tellForgotten(name);
      for (const other of named ?? []) this.suspects.add(other);
    }
  }

  private isHeld(name: string): boolean {
    for (const hold of this.holds) if (hold.name === name) return true;
    return false;
  }

  private tellForgotten(name: string): void {
    this.pinned.delete(name);
    for (const listener of this.onForgotten) listener(name);
  }

  private isInUse(machine: Machine): boolean {
    const { activeState, unit, group, name } = machine;
    // A scope that is down lets its processes go.
    const holdsResources = (group?.hasOffspring && unit.type !== 'scope') || machine.kind.holdsDescriptors?.(machine);
    const showsFailure = activeState === 'failed' && unit.unit.CollectMode === 'inactive';
    return !isDown(activeState) || showsFailure || holdsResources || this.hasJob(name);
  }

  private rename(machine: Machine, name: string): void {
    const idle = this.machines.get(name);
    if (idle) this.discard(idle);
    this.machines.delete(machine.name);
    this.records.put('unit', machine.name);
    machine.name = name;
    machine.group?.rename(name);
    machine.save();
    this.machines.set(name, machine);
  }

  private discard(machine: Machine): void {
    this.machines.delete(machine.name);
    machine.dispose();
    this.records.put('unit', machine.name);
    this.onDiscarded(machine);
  }
}
