import { type DependencyKind, INVERSE } from '../unit/dependency.js';
import type { Unit } from '../unit/unit.js';
import type { Origin } from './types.js';

/** Each kind's place in a vertex's table. A kind and its inverse are neighbours, so one bit tells them apart. */
const PLACE = new Map((Object.keys(INVERSE) as DependencyKind[]).map((kind, index) => [kind, index]));
const NONE: readonly never[] = [];

/** The edges of one kind at one end, as two lists side by side. Most are short, and a hash table would cost more. */
interface Edges {
  readonly names: string[];
  readonly origins: (readonly Origin[])[];
}

/** A unit and its edges. Each edge is held at both of its ends. */
export class Vertex {
  readonly name: string;
  /** The units that this one's settings name, with repeats. */
  readonly named: Vertex[] = [];
  /** How often other units name this one. */
  references = 0;
  /** Whether its own edges have been added. */
  linked = false;
  private readonly table: (Edges | undefined)[] = new Array(PLACE.size);

  constructor(readonly unit: Unit) {
    this.name = unit.name;
  }

  neighbours(kind: DependencyKind): readonly string[] {
    return this.table[PLACE.get(kind) as number]?.names ?? NONE;
  }

  /** Empty where there is no such edge. It is looked for at the end that has fewer, as a target may have thousands. */
  origins(kind: DependencyKind, other: Vertex): readonly Origin[] {
    const place = PLACE.get(kind) as number;
    const here = this.table[place];
    const there = other.table[place ^ 1];
    if (!here || !there) return NONE;
    const isHere = here.names.length <= there.names.length;
    const index = isHere ? here.names.indexOf(other.name) : there.names.indexOf(this.name);
    return index < 0 ? NONE : ((isHere ? here : there).origins[index] as readonly Origin[]);
  }

  connect(kind: DependencyKind, other: Vertex, origins: readonly Origin[]): void {
    const place = PLACE.get(kind) as number;
    const known = this.origins(kind, other);
    const all = known.length > 0 ? merge(known, origins) : origins;
    if (all === known) return;
    this.put(place, other.name, all, known.length > 0);
    other.put(place ^ 1, this.name, all, known.length > 0);
  }

  /** Takes this unit out of its neighbours' edges. */
  disconnect(find: (name: string) => Vertex | undefined): void {
    this.table.forEach((edges, place) => {
      for (const name of edges?.names ?? NONE) {
        const theirs = find(name)?.table[place ^ 1];
        const index = theirs?.names.lastIndexOf(this.name) ?? -1;
        if (index >= 0) for (const list of [theirs?.names, theirs?.origins]) list?.splice(index, 1);
      }
    });
    for (const other of this.named) other.references--;
  }

  private put(place: number, name: string, origins: readonly Origin[], isKnown: boolean): void {
    const edges = this.table[place];
    if (!edges) this.table[place] = { names: [name], origins: [origins] };
    // An edge mostly gets its second reason right after its first.
    else if (isKnown) edges.origins[edges.names.lastIndexOf(name)] = origins;
    else {
      edges.names.push(name);
      edges.origins.push(origins);
    }
  }
}

export const isWritten = (origin: Origin | undefined): boolean => origin?.kind === 'file' || origin?.kind === 'link';

function merge(known: readonly Origin[], added: readonly Origin[]): readonly Origin[] {
  const fresh = added.filter((origin) => !known.includes(origin));
  if (fresh.length === 0) return known;
  const all = [...known, ...fresh];
  return fresh.some(isWritten) ? [...all.filter(isWritten), ...all.filter((origin) => !isWritten(origin))] : all;
}
