import type { DependencyKind, Position, WrittenOrigin } from '../unit/dependency.js';
import type { Unit } from '../unit/unit.js';
import type { Rule } from './rules.js';

/** An edge that no file spells out. `at` is the setting that brought the rule into play, where there is one. */
export interface RuleOrigin {
  readonly kind: 'default' | 'implicit';
  readonly rule: Rule;
  readonly at?: Position;
}

export type Origin = WrittenOrigin | RuleOrigin;

/** The read-only view that planning and explaining use. Every name that it returns is a unit's real name. */
export interface Graph {
  /** A unit that is in the graph, by its real name or an alias. */
  get(name: string): Unit | undefined;
  units(): Iterable<Unit>;
  /** The units at the other end of `name`'s edges of one kind, in a deterministic order. */
  neighbours(name: string, kind: DependencyKind): readonly string[];
  /** Every reason for one edge, written ones first; empty where there is no such edge. */
  origins(name: string, kind: DependencyKind, other: string): readonly Origin[];
}

/** Where a graph gets its units from. */
export interface UnitProvider {
  realName(name: string): string;
  /** A unit with no file comes back as `not-found`. */
  load(name: string): Unit;
}
