import { type DependencyKind, INVERSE } from '../unit/dependency.js';
import type { Unit } from '../unit/unit.js';
import type { Origin } from './types.js';

/** A unit and its edges. Each edge is held at both of its ends. */
export class Vertex {
  readonly edges: Partial<Record<DependencyKind, Map<string, readonly Origin[]>>> = {};
  /** The units that this one's settings name, with repeats. */
  readonly named: Vertex[] = [];
  /** How often other units name this one. */
  references = 0;
  /** Whether its own edges have been added. */
  linked = false;

  constructor(readonly unit: Unit) {}

  /** An edge from a unit to itself is dropped. */
  connect(kind: DependencyKind, other: Vertex, origins: readonly Origin[]): void {
    if (other === this) return;
    const known = this.edges[kind]?.get(other.unit.name);
    const all = known ? merge(known, origins) : origins;
    this.edgesOf(kind).set(other.unit.name, all);
    other.edgesOf(INVERSE[kind]).set(this.unit.name, all);
  }

  has(kind: DependencyKind, other: Vertex): boolean {
    return this.edges[kind]?.has(other.unit.name) ?? false;
  }

  /** Takes this unit out of its neighbours' edges. */
  disconnect(find: (name: string) => Vertex | undefined): void {
    for (const [kind, neighbours] of Object.entries(this.edges)) {
      for (const name of neighbours.keys()) find(name)?.edges[INVERSE[kind as DependencyKind]]?.delete(this.unit.name);
    }
    for (const other of this.named) other.references--;
  }

  private edgesOf(kind: DependencyKind): Map<string, readonly Origin[]> {
    const edges = this.edges[kind] ?? new Map();
    this.edges[kind] = edges;
    return edges;
  }
}

export const isWritten = (origin: Origin): boolean => origin.kind === 'file' || origin.kind === 'link';

function merge(known: readonly Origin[], added: readonly Origin[]): readonly Origin[] {
  const fresh = added.filter((origin) => !known.includes(origin));
  if (fresh.length === 0) return known;
  const all = [...known, ...fresh];
  return fresh.some(isWritten) ? [...all.filter(isWritten), ...all.filter((origin) => !isWritten(origin))] : all;
}
