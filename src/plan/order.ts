import type { Graph } from '../graph/types.js';
import { compareNames } from '../unit/names.js';
import type { JobName, JobType, PlannedJob } from './types.js';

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

export interface OrderedJob extends JobName {
  readonly waitsFor: OrderedJob[];
  /** Undefined for a job that is on a cycle, or waits for one. */
  wave: number | undefined;
  /** How many of `waitsFor` the search for waves is past; -1 until it gets here. */
  searched: number;
}

/** By unit. */
export type Ordering = ReadonlyMap<string, OrderedJob>;

export function orderJobs(graph: Graph, jobs: readonly JobName[]): Ordering {
  const ordering = new Map<string, OrderedJob>();
  for (const { unit, type } of jobs) ordering.set(unit, { unit, type, waitsFor: [], wave: undefined, searched: -1 });
  for (const job of ordering.values()) {
    const isReversed = goesDown(job.type);
    for (const name of graph.neighbours(job.unit, 'After')) {
      const earlier = ordering.get(name);
      if (earlier && isReversed) earlier.waitsFor.push(job);
      else if (earlier) job.waitsFor.push(earlier);
    }
  }
  for (const job of ordering.values()) if (job.searched < 0) findWaves(job);
  return ordering;
}

/** Depth first. Meeting a job that has been reached and has no wave means a cycle, and leaves the whole stack without one. */
function findWaves(first: OrderedJob): void {
  const stack = [first];
  first.searched = 0;
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const other = top.waitsFor[top.searched];
    if (other === undefined) {
      top.wave = top.waitsFor.reduce(waveAfter, 0);
      stack.pop();
    } else if (other.wave !== undefined) top.searched++;
    else if (other.searched >= 0) return;
    else {
      other.searched = 0;
      stack.push(other);
    }
  }
}

const waveAfter = (least: number, { wave = 0 }: OrderedJob): number => Math.max(least, wave + 1);

export const awaitedBy = ({ waitsFor }: OrderedJob): string[] => waitsFor.map(({ unit }) => unit);

export function arrange(ordering: Ordering): PlannedJob[] {
  const jobs = Array.from(ordering.values(), (job) => {
    const after = awaitedBy(job).sort();
    // A start waits twice for a stop that is ordered both before and after it.
    const hasRepeats = after.some((other, index) => index > 0 && other === after[index - 1]);
    return { unit: job.unit, type: job.type, wave: job.wave ?? 0, after: hasRepeats ? [...new Set(after)] : after };
  });
  return jobs.sort((a, b) => a.wave - b.wave || compareNames(a.unit, b.unit));
}
