import { NONE } from '../base/lists.js';
import { type DependencyKind, INVERSE } from '../unit/dependency.js';
import { isWritten } from './origin.js';
import type { Origin } from './types.js';

/** Each kind's place among a vertex's lists. A kind and its inverse are neighbours, so one bit tells them apart. */
const PLACE = new Map((Object.keys(INVERSE) as DependencyKind[]).map((kind, index) => [kind, index]));
const KINDS = PLACE.size;

/** An end's three numbers: the vertex at the far end, then the newer and the older end in its list. */
const [FAR, NEWER, OLDER] = [0, 1, 2];
/** Ends lie four numbers apart and in pairs, so this bit leads from one end of an edge to the other. */
const OTHER_END = 4;
const EDGE_SIZE = 2 * OTHER_END;

/**
 * The edges between numbered vertices. Each edge is in a linked list at both of its ends. The lists are numbers in two
 * flat tables, because as objects they would be half of a large graph's memory, and of its garbage collection.
 */
export class Edges {
  /** For each vertex and kind, the newest end of its list. No end lies at 0, so that stands for none. */
  private newest: Int32Array = new Int32Array(256 * KINDS);
  private ends: Int32Array = new Int32Array(2048 * EDGE_SIZE);
  /** By edge. Nearly all have one origin. */
  private readonly reasons: (Origin | readonly Origin[])[] = [NONE];
  private readonly names: string[] = [];
  private readonly freeEdges: number[] = [];
  private readonly freeVertices: number[] = [];

  /** Returns its number. */
  addVertex(name: string): number {
    const vertex = this.freeVertices.pop() ?? this.names.length;
    if ((vertex + 1) * KINDS > this.newest.length) this.newest = doubled(this.newest);
    this.names[vertex] = name;
    return vertex;
  }

  /** With all its edges. The number is used again. */
  removeVertex(vertex: number): void {
    const { newest, ends } = this;
    for (let place = 0; place < KINDS; place++) {
      for (let end = newest[vertex * KINDS + place] as number; end !== 0; end = ends[end + OLDER] as number) {
        const newer = ends[(end ^ OTHER_END) + NEWER] as number;
        const older = ends[(end ^ OTHER_END) + OLDER] as number;
        if (newer === 0) newest[(ends[end + FAR] as number) * KINDS + (place ^ 1)] = older;
        else ends[newer + OLDER] = older;
        if (older !== 0) ends[older + NEWER] = newer;
        this.reasons[edgeOf(end)] = NONE;
        this.freeEdges.push(edgeOf(end));
      }
      newest[vertex * KINDS + place] = 0;
    }
    this.freeVertices.push(vertex);
  }

  /** The names at the far ends, the oldest edge first. */
  neighbours(vertex: number, kind: DependencyKind): readonly string[] {
    const first = this.newest[vertex * KINDS + (PLACE.get(kind) as number)] as number;
    if (first === 0) return NONE;
    const { ends, names } = this;
    let count = 0;
    for (let end = first; end !== 0; end = ends[end + OLDER] as number) count++;
    const found = new Array<string>(count);
    for (let end = first; end !== 0; end = ends[end + OLDER] as number)
      found[--count] = names[ends[end + FAR] as number] as string;
    return found;
  }

  has(vertex: number, kind: DependencyKind, other: number): boolean {
    return this.find(vertex, PLACE.get(kind) as number, other) !== 0;
  }

  /** Empty where there is no such edge. */
  origins(vertex: number, kind: DependencyKind, other: number): readonly Origin[] {
    return this.originsOf(this.find(vertex, PLACE.get(kind) as number, other));
  }

  /** The two vertices differ. An edge that is there already gets one more origin. */
  connect(vertex: number, kind: DependencyKind, other: number, origin: Origin): void {
    const place = PLACE.get(kind) as number;
    const known = this.find(vertex, place, other);
    if (known !== 0) {
      this.reasons[known] = withOrigin(this.originsOf(known), origin);
      return;
    }
    const edge = this.freeEdges.pop() ?? this.reasons.length;
    if ((edge + 1) * EDGE_SIZE > this.ends.length) this.ends = doubled(this.ends);
    this.reasons[edge] = origin;
    this.attach(edge * EDGE_SIZE, vertex * KINDS + place, other);
    this.attach(edge * EDGE_SIZE + OTHER_END, other * KINDS + (place ^ 1), vertex);
  }

  private attach(end: number, list: number, far: number): void {
    const { newest, ends } = this;
    const older = newest[list] as number;
    ends[end + FAR] = far;
    ends[end + NEWER] = 0;
    ends[end + OLDER] = older;
    if (older !== 0) ends[older + NEWER] = end;
    newest[list] = end;
  }

  /** The edge's number, or 0. Both lists are walked in step and the shorter ends the search, as a target may have thousands. */
  private find(vertex: number, place: number, other: number): number {
    const { newest, ends } = this;
    let here = newest[vertex * KINDS + place] as number;
    let there = newest[other * KINDS + (place ^ 1)] as number;
    while (here !== 0 && there !== 0) {
      if (ends[here + FAR] === other) return edgeOf(here);
      if (ends[there + FAR] === vertex) return edgeOf(there);
      here = ends[here + OLDER] as number;
      there = ends[there + OLDER] as number;
    }
    return 0;
  }

  private originsOf(edge: number): readonly Origin[] {
    const reason = this.reasons[edge] ?? NONE;
    return 'kind' in reason ? [reason] : reason;
  }
}

const edgeOf = (end: number): number => Math.floor(end / EDGE_SIZE);

function doubled(table: Int32Array): Int32Array {
  const larger = new Int32Array(2 * table.length);
  larger.set(table);
  return larger;
}

/** The written ones come first. */
function withOrigin(known: readonly Origin[], origin: Origin): readonly Origin[] {
  if (known.includes(origin)) return known;
  return known.toSpliced(isWritten(origin) ? known.findLastIndex(isWritten) + 1 : known.length, 0, origin);
}
