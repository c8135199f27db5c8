import type { Graph } from '../graph/types.js';
import { compareNames } from '../unit/names.js';
import type { JobType, PlannedJob } from './types.js';

const goesDown = (type: JobType): boolean => type === 'stop' || type === 'restart';

/** Of two ordered units the earlier goes first, unless the later one is going down. */
export function forEachOrdered(
  graph: Graph,
  unit: string,
  type: JobType,
  typeOf: (unit: string) => JobType | undefined,
  visit: (other: string, goesFirst: boolean) => void,
): void {
  for (const earlier of graph.neighbours(unit, 'After')) {
    if (typeOf(earlier)) visit(earlier, !goesDown(type));
  }
  for (const later of graph.neighbours(unit, 'Before')) {
    const other = typeOf(later);
    if (other) visit(later, goesDown(other));
  }
}

/** For each job, the jobs that it waits for. */
export type Waits = ReadonlyMap<string, readonly string[]>;

export function waitsAmong(graph: Graph, types: ReadonlyMap<string, JobType>): Waits {
  const waits = new Map<string, string[]>();
  for (const unit of types.keys()) waits.set(unit, []);
  for (const [unit, type] of types) {
    for (const earlier of graph.neighbours(unit, 'After')) {
      if (!types.has(earlier)) continue;
      if (goesDown(type)) waits.get(earlier)?.push(unit);
      else waits.get(unit)?.push(earlier);
    }
  }
  return waits;
}

/** Each job's wave. A job that is on a cycle, or waits for one, has none. */
export function wavesOf(waits: Waits): Map<string, number> {
  const waiters = new Map<string, string[]>();
  const open = new Map<string, number>();
  const waves = new Map<string, number>();
  for (const [unit, others] of waits) {
    if (others.length === 0) waves.set(unit, 0);
    else open.set(unit, others.length);
    for (const other of others) {
      const known = waiters.get(other);
      if (known) known.push(unit);
      else waiters.set(other, [unit]);
    }
  }
  // The map is its own queue and fills in order of wave, so the last job that one waits for is the highest.
  for (const [unit, wave] of waves) {
    for (const waiter of waiters.get(unit) ?? []) {
      const left = (open.get(waiter) ?? 0) - 1;
      open.set(waiter, left);
      if (left === 0) waves.set(waiter, wave + 1);
    }
  }
  return waves;
}

export function arrange(
  types: ReadonlyMap<string, JobType>,
  waits: Waits,
  waves: ReadonlyMap<string, number>,
): PlannedJob[] {
  const jobs = Array.from(types, ([unit, type]) => ({
    unit,
    type,
    wave: waves.get(unit) ?? 0,
    after: [...new Set(waits.get(unit))].sort(),
  }));
  return jobs.sort((a, b) => a.wave - b.wave || compareNames(a.unit, b.unit));
}
