// Chooses a few boots that between them put each wanted pair of units in the wanted order.

import type { Order } from './order.js';

/** For each unit, the others that it is to go before. */
export type Pairs = ReadonlyMap<string, ReadonlySet<string>>;

/** The stage of each unit in one boot. A unit runs once all of the lower stages have. */
export type Stages = ReadonlyMap<string, number>;

export interface CoverOptions {
  /** Decides between units that are otherwise alike. */
  readonly rankOf: (unit: string) => number;
  /** A stage with such a unit lasts until it has settled. */
  readonly isSlow: (unit: string) => boolean;
  /** How many boots it may use to make each one quicker. */
  readonly affordable: number;
}

/** One unit after another needs the fewest boots, but each of those lasts long. So slow units share this many stages. */
const SLOW_STAGES = 6;

/** It plans no further than this. */
const MOST_BOOTS = 60;

/** No pair may go against the order. */
export function cover(order: Order, pairs: Pairs, options: CoverOptions): Stages[] {
  const quick = coverWith(order, pairs, options, SLOW_STAGES);
  return quick.length <= options.affordable ? quick : coverWith(order, pairs, options, Number.POSITIVE_INFINITY);
}

/** A unit, with sets of units as the bits of a number. */
interface Node {
  readonly name: string;
  readonly bit: bigint;
  /** What goes before it in the boot that is being planned. */
  earlier: bigint;
  /** What it has yet to go before. */
  wanted: bigint;
}

function coverWith(order: Order, pairs: Pairs, { rankOf, isSlow }: CoverOptions, slowStages: number): Stages[] {
  const names = order.units.toSorted((a, b) => rankOf(a) - rankOf(b));
  const bits = new Map(names.map((name, index) => [name, 1n << BigInt(index)]));
  const setOf = (units: Iterable<string>): bigint => [...units].reduce((set, unit) => set | (bits.get(unit) ?? 0n), 0n);
  const nodes = names.map((name) => ({
    name,
    bit: setOf([name]),
    ordered: setOf(order.before(name)),
    earlier: 0n,
    wanted: setOf(pairs.get(name) ?? []),
  }));
  const boots: Stages[] = [];
  while (boots.length < MOST_BOOTS && nodes.some(({ wanted }) => wanted !== 0n)) {
    for (const node of nodes) node.earlier = node.ordered;
    const stages = merged(stagesOf(lineUp(nodes)), ({ name }) => isSlow(name), slowStages);
    let later = 0n;
    for (const stage of stages.toReversed()) {
      for (const node of stage) node.wanted &= ~later;
      for (const node of stage) later |= node.bit;
    }
    boots.push(new Map(stages.flatMap((stage, index) => stage.map(({ name }) => [name, index] as const))));
  }
  return boots;
}

/** Each unit in turn goes before all that it still can. Those with the most to do choose first. */
function lineUp(nodes: readonly Node[]): Node[] {
  for (const node of sortedBy(nodes, ({ wanted }) => -sizeOf(wanted))) {
    const passed = node.wanted & ~node.earlier;
    const ahead = node.earlier | node.bit;
    if (passed !== 0n) for (const other of nodes) if ((other.bit | other.earlier) & passed) other.earlier |= ahead;
  }
  return sortedBy(nodes, ({ earlier }) => sizeOf(earlier));
}

/** A new stage begins only where a wanted pair would otherwise share one. */
function stagesOf(line: readonly Node[]): Node[][] {
  const stages: Node[][] = [[]];
  let awaited = 0n;
  for (const node of line) {
    if (awaited & node.bit) {
      stages.push([]);
      awaited = 0n;
    }
    stages.at(-1)?.push(node);
    awaited |= node.wanted;
  }
  return stages;
}

function merged(stages: Node[][], isSlow: (node: Node) => boolean, most: number): Node[][] {
  const slow = stages.filter((stage) => stage.some(isSlow)).length;
  if (slow <= most) return stages;
  const groups: Node[][] = Array.from({ length: most }, () => []);
  let seen = 0;
  for (const stage of stages) {
    groups[Math.min(most - 1, Math.floor((seen * most) / slow))]?.push(...stage);
    if (stage.some(isSlow)) seen++;
  }
  return groups;
}

const sizeOf = (set: bigint): number => set.toString(2).replaceAll('0', '').length;

function sortedBy<T>(items: readonly T[], keyOf: (item: T) => number): T[] {
  return items
    .map((item) => ({ item, key: keyOf(item) }))
    .sort((a, b) => a.key - b.key)
    .map(({ item }) => item);
}
