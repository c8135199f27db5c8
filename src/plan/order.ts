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
  const waves = new Map<string, number>();
  // Depth first. A job is marked as stuck while it is on the stack, and stays so if it meets one that is.
  const stuck = new Set<string>();
  for (const first of waits.keys()) {
    if (waves.has(first) || stuck.has(first)) continue;
    const stack = [{ unit: first, others: waits.get(first) ?? [], seen: 0, wave: 0 }];
    stuck.add(first);
    for (let top = stack[0]; top; top = stack[stack.length - 1]) {
      const other = top.others[top.seen];
      const wave = other === undefined ? undefined : waves.get(other);
      if (other === undefined) {
        stack.pop();
        stuck.delete(top.unit);
        waves.set(top.unit, top.wave);
      } else if (wave !== undefined) {
        top.wave = Math.max(top.wave, wave + 1);
        top.seen++;
      } else if (stuck.has(other)) break;
      else {
        stuck.add(other);
        stack.push({ unit: other, others: waits.get(other) ?? [], seen: 0, wave: 0 });
      }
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
    after: (waits.get(unit) ?? []).toSorted().filter((other, index, all) => other !== all[index - 1]),
  }));
  return jobs.sort((a, b) => a.wave - b.wave || compareNames(a.unit, b.unit));
}
