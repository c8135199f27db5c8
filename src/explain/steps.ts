import type { Graph, Origin } from '../graph/types.js';
import type { DependencyKind } from '../unit/dependency.js';

/** One edge of an explanation. */
export interface Step {
  readonly from: string;
  readonly kind: DependencyKind;
  readonly to: string;
  readonly origin: Origin | undefined;
}

export const stepAlong = (graph: Graph, from: string, kind: DependencyKind, to: string): Step => ({
  from,
  kind,
  to,
  origin: graph.origins(from, kind, to)[0],
});

/** Breadth first: the shortest chain of steps from `start` to `end`. */
export function shortestChain(
  start: string,
  end: string,
  stepsFrom: (unit: string) => Iterable<Step>,
): Step[] | undefined {
  const arrivals = new Map<string, Step | undefined>([[start, undefined]]);
  for (const unit of arrivals.keys()) {
    if (arrivals.has(end)) break;
    for (const step of stepsFrom(unit)) if (!arrivals.has(step.to)) arrivals.set(step.to, step);
  }
  if (!arrivals.has(end)) return undefined;
  const chain: Step[] = [];
  for (let step = arrivals.get(end); step; step = arrivals.get(step.from)) chain.push(step);
  return chain.reverse();
}
