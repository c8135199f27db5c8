import { alg, Graph } from '@dagrejs/graphlib';
import { compareNames } from '../unit/names.js';

/** For each job, the jobs that it waits for. */
type Waits = ReadonlyMap<string, readonly string[]>;

/** graphlib's search recurses, so a larger tangle is searched whole. That is slower, and gives cycles as valid. */
const MOST_FOR_COMPONENTS = 1000;
/** Up to this size each cycle found is the shortest left; beyond it, the shortest through one unit. */
const MOST_FOR_SHORTEST = 100;
/** After so many cycles in one tangle, those that share a unit with one already found are left out. */
const MOST_SHARING = 100;

/**
 * The independent cycles among jobs. `cut` picks the index of the member whose wait for the next is then ignored,
 * so every cycle has an edge that no later one has, and with all those edges gone there is no cycle left.
 */
export function findCycles(waits: Waits, cut: (cycle: readonly string[]) => number): string[][] {
  const cycles: string[][] = [];
  for (const members of components(new Tangle(waits, waits.keys()))) {
    const tangle = new Tangle(waits, members);
    for (let found = 0, cycle = tangle.nextCycle(); cycle; cycle = tangle.nextCycle()) {
      cycles.push(cycle);
      const index = cut(cycle);
      const unit = cycle[index] as string;
      if (++found < MOST_SHARING) tangle.cut(unit, cycle[(index + 1) % cycle.length] as string);
      else tangle.remove(unit);
    }
  }
  return cycles.sort((a, b) => a.length - b.length || compareNames(a[0] as string, b[0] as string));
}

function components(tangle: Tangle): Iterable<string>[] {
  if (tangle.waits.size > MOST_FOR_COMPONENTS) return [[...tangle.waits.keys()]];
  const graph = new Graph();
  for (const [unit, others] of tangle.waits) for (const other of others) graph.setEdge(unit, other);
  return alg.tarjan(graph).filter((members) => members.length > 1);
}

/** The jobs that both wait and are waited for. As edges go, whatever can no longer be on a cycle falls away. */
class Tangle {
  readonly waits = new Map<string, Set<string>>();
  private readonly waiters = new Map<string, Set<string>>();
  private readonly order: string[];
  private next = 0;

  constructor(waits: Waits, members: Iterable<string>) {
    this.order = [...members].sort();
    for (const unit of this.order) this.waiters.set(unit, new Set());
    for (const unit of this.order) {
      const others = (waits.get(unit) ?? []).filter((other) => this.waiters.has(other)).sort();
      this.waits.set(unit, new Set(others));
      for (const other of others) this.waiters.get(other)?.add(unit);
    }
    this.prune([...this.order]);
  }

  nextCycle(): string[] | undefined {
    if (this.waits.size <= MOST_FOR_SHORTEST) {
      const cycles = [...this.waits.keys()]
        .map((unit) => this.shortestThrough(unit))
        .filter((cycle) => cycle !== undefined);
      return cycles.sort((a, b) => a.length - b.length)[0];
    }
    for (; this.next < this.order.length; this.next++) {
      const unit = this.order[this.next] as string;
      const cycle = this.waits.has(unit) ? this.shortestThrough(unit) : undefined;
      if (cycle) return cycle;
      this.remove(unit);
    }
    return undefined;
  }

  cut(unit: string, other: string): void {
    this.waits.get(unit)?.delete(other);
    this.waiters.get(other)?.delete(unit);
    this.prune([unit, other]);
  }

  remove(unit: string): void {
    this.prune(this.detach(unit));
  }

  private prune(suspects: string[]): void {
    for (const unit of suspects) {
      if (this.waits.get(unit)?.size === 0 || this.waiters.get(unit)?.size === 0)
        for (const other of this.detach(unit)) suspects.push(other);
    }
  }

  /** Returns the neighbours that it had. */
  private detach(unit: string): string[] {
    const waits = this.waits.get(unit) ?? [];
    const waiters = this.waiters.get(unit) ?? [];
    for (const other of waits) this.waiters.get(other)?.delete(unit);
    for (const other of waiters) this.waits.get(other)?.delete(unit);
    this.waits.delete(unit);
    this.waiters.delete(unit);
    return [...waits, ...waiters];
  }

  private shortestThrough(start: string): string[] | undefined {
    const cameFrom = new Map<string, string | undefined>([[start, undefined]]);
    for (const unit of cameFrom.keys()) {
      for (const other of this.waits.get(unit) ?? []) {
        if (cameFrom.has(other)) continue;
        cameFrom.set(other, unit);
        if (!this.waits.get(other)?.has(start)) continue;
        const cycle: string[] = [];
        for (let member: string | undefined = other; member !== undefined; member = cameFrom.get(member))
          cycle.push(member);
        return cycle.reverse();
      }
    }
    return undefined;
  }
}
