import { BootwaveError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { NONE } from '../base/lists.js';
import type { DependencyKind } from '../unit/dependency.js';
import { escapePath, instanceOf, isUnitName, templateOf } from '../unit/names.js';
import { HEADERLESS_SCRIPT, isPerpetual, positionOf, type Unit } from '../unit/unit.js';
import { Edges } from './edges.js';
import { addImpliedEdges, type EdgeSink } from './implied.js';
import { ruleOrigin, settingOrigin, withPosition } from './rule-origin.js';
import type { Rule } from './rules.js';
import type { Graph, Origin, UnitProvider } from './types.js';

const PULLS = ['Requires', 'Requisite', 'Wants', 'BindsTo', 'Upholds'] as const;

interface Vertex {
  /** Its number among the edges. */
  readonly id: number;
  readonly unit: Unit;
  /** The units that this one's settings name, with repeats. */
  readonly named: Vertex[];
  /** How often other units name this one. */
  references: number;
  /** Whether its own edges have been added, and it takes default ones. */
  hasDefaults: boolean;
}

/** The graph of all the units reached so far. It grows as units are asked for. */
export class DependencyGraph implements Graph {
  /** The units that have StopWhenUnneeded=yes. Mostly there is none, and a unit that stops need not look at what it needed. */
  readonly stopWhenUnneeded = new Set<string>();
  private readonly vertices = new Map<string, Vertex>();
  private readonly edges = new Edges();
  /** Units that are named but not yet linked. The last goes first, as in systemd, where one rule depends on that. */
  private pending: Vertex[] = [];
  /** Services that order themselves among their like by a number. */
  private readonly numbered = new Set<Vertex>();
  private readonly missingMounts = new Set<string>();
  private readonly derivedInstances = new Map<string, number>();

  constructor(private readonly provider: UnitProvider) {}

  get(name: string): Unit | undefined {
    return (this.vertices.get(name) ?? this.vertices.get(this.provider.realName(name)))?.unit;
  }

  *units(): Iterable<Unit> {
    for (const vertex of this.vertices.values()) yield vertex.unit;
  }

  neighbours(name: string, kind: DependencyKind): readonly string[] {
    const vertex = this.vertices.get(name);
    return vertex ? this.edges.neighbours(vertex.id, kind) : NONE;
  }

  origins(name: string, kind: DependencyKind, other: string): readonly Origin[] {
    const near = this.vertices.get(name);
    const far = this.vertices.get(other);
    const origins = near && far ? this.edges.origins(near.id, kind, far.id) : NONE;
    return origins.length === 0 ? NONE : [...new Set(origins.map(withPosition))];
  }

  /** Adds a unit and all that it names. Past a limit it throws, and the graph stays as it was. */
  load(name: string): Unit {
    const known = this.get(name);
    if (known) return known;
    const size = this.vertices.size;
    try {
      const vertex = this.add(this.provider.load(name), undefined);
      this.drain();
      return vertex.unit;
    } catch (error) {
      for (const added of [...this.vertices.values()].slice(size).reverse()) this.remove(added);
      throw error;
    } finally {
      this.pending = [];
      this.derivedInstances.clear();
    }
  }

  /** Whether another unit's settings name it. */
  isNamed(name: string): boolean {
    return (this.vertices.get(name)?.references ?? 0) > 0;
  }

  /** Drops a unit that no other names. Returns the units that it named, or undefined where it has to stay. */
  forget(name: string): string[] | undefined {
    const vertex = this.vertices.get(name);
    if (!vertex || vertex.references > 0) return undefined;
    this.remove(vertex);
    return vertex.named.map(({ unit }) => unit.name);
  }

  private remove(vertex: Vertex): void {
    this.edges.removeVertex(vertex.id);
    for (const other of vertex.named) other.references--;
    this.vertices.delete(vertex.unit.name);
    this.numbered.delete(vertex);
    this.stopWhenUnneeded.delete(vertex.unit.name);
  }

  /** Undefined for a name that a rule has made too long. */
  private vertexFor(name: string, namer: Unit): Vertex | undefined {
    const known = this.vertices.get(name);
    if (known || !isUnitName(name)) return known;
    const realName = this.provider.realName(name);
    return (realName === name ? undefined : this.vertices.get(realName)) ?? this.add(this.provider.load(name), namer);
  }

  private add(unit: Unit, namer: Unit | undefined): Vertex {
    if (this.vertices.size >= LIMITS.units)
      throw new BootwaveError(`there are more than ${LIMITS.units} units, which is the limit`);
    const template = namer && instanceOf(namer.name) && templateOf(unit.name);
    if (template) {
      const count = (this.derivedInstances.get(template) ?? 0) + 1;
      this.derivedInstances.set(template, count);
      if (count > LIMITS.derivedInstances) {
        throw new BootwaveError(
          `${namer.fragmentPath} names ever more instances of ${template}; the limit is ${LIMITS.derivedInstances}`,
        );
      }
    }
    const vertex = { id: this.edges.addVertex(unit.name), unit, named: [], references: 0, hasDefaults: false };
    this.vertices.set(unit.name, vertex);
    this.pending.push(vertex);
    if (unit.unit.StopWhenUnneeded) this.stopWhenUnneeded.add(unit.name);
    return vertex;
  }

  private drain(): void {
    const targets: Vertex[] = [];
    for (let vertex = this.pending.pop(); vertex; vertex = this.pending.pop()) {
      this.link(vertex);
      if (vertex.unit.type !== 'target') continue;
      targets.push(vertex);
      // PartOf= counts only towards a unit that was loaded first.
      this.orderAfterMembers(vertex, [...PULLS, 'PartOf']);
    }
    for (const target of targets) this.orderAfterMembers(target, PULLS);
  }

  private link(vertex: Vertex): void {
    const { unit } = vertex;
    vertex.hasDefaults = unit.loadState === 'loaded' && unit.unit.DefaultDependencies && !isPerpetual(unit.name);
    this.addWrittenEdges(vertex);
    if (unit.loadState !== 'loaded') return;
    addImpliedEdges(unit, this.sinkFor(vertex));
    if (unit.type === 'service' && (unit.service.SysVStartPriority !== undefined || unit.service.FsckPassNo > 0)) {
      for (const other of this.numbered) orderByNumber(this.edges, vertex, other);
      this.numbered.add(vertex);
    }
  }

  /** Apart from `link`: V8 compiles this loop in the middle of a large target, and would then bail out at each unit on what follows it. */
  private addWrittenEdges(vertex: Vertex): void {
    for (const { kind, name, origin } of vertex.unit.dependencies)
      this.connect(vertex, kind, this.name(vertex, name), origin);
  }

  /** The unit that `vertex` names, where an edge to it can be. */
  private name(vertex: Vertex, name: string): Vertex | undefined {
    const other = this.vertexFor(name, vertex.unit);
    if (!other || other === vertex) return undefined;
    vertex.named.push(other);
    other.references++;
    return other;
  }

  private connect(vertex: Vertex, kind: DependencyKind, other: Vertex | undefined, origin: Origin): void {
    // Nothing can hold a device back, and neither a slice nor a device ever fails.
    if (!other || (kind === 'Before' && other.unit.type === 'device')) return;
    if (kind === 'OnFailure' && (vertex.unit.type === 'slice' || vertex.unit.type === 'device')) return;
    this.edges.connect(vertex.id, kind, other.id, origin);
  }

  private imply(vertex: Vertex, kinds: readonly DependencyKind[], name: string, origin: Origin): void {
    const other = this.name(vertex, name);
    for (const kind of kinds) this.connect(vertex, kind, other, origin);
  }

  private sinkFor(vertex: Vertex): EdgeSink {
    const { unit } = vertex;
    return {
      byDefault: (kinds, other, rule) => {
        if (vertex.hasDefaults) this.imply(vertex, kinds, other, ruleOrigin('default', rule));
      },
      always: (kinds, other, rule, key) => this.imply(vertex, kinds, other, settingOrigin(rule, unit, key)),
      mountsFor: (path, key, pull = 'Requires') => {
        const origin = settingOrigin('mounts-for', unit, key);
        for (const name of mountNamesAlong(path)) {
          const mount = this.mountNamed(name, unit);
          if (mount?.loadState !== 'loaded') continue;
          this.imply(vertex, mount.fragmentPath === undefined ? ['After'] : [pull, 'After'], mount.name, origin);
        }
      },
    };
  }

  /** Most paths have no mount unit, and those stay out of the graph. */
  private mountNamed(name: string, namer: Unit): Unit | undefined {
    const known = this.vertices.get(name);
    if (known || this.missingMounts.has(name) || !isUnitName(name)) return known?.unit;
    const unit = this.provider.load(name);
    if (unit.loadState !== 'not-found') return this.add(unit, namer).unit;
    this.missingMounts.add(name);
    return undefined;
  }

  private orderAfterMembers(target: Vertex, kinds: readonly DependencyKind[]): void {
    if (!target.hasDefaults) return;
    const { edges } = this;
    const origin = ruleOrigin('default', 'target-after-members');
    for (const kind of kinds) {
      for (const name of edges.neighbours(target.id, kind)) {
        const member = this.vertices.get(name);
        if (!member?.hasDefaults || edges.has(target.id, 'Before', member.id)) continue;
        if (!edges.has(target.id, 'After', member.id)) edges.connect(target.id, 'After', member.id, origin);
      }
    }
  }
}

/** The names that the mounts at and above a path would have, from the root down. */
function mountNamesAlong(path: string): string[] {
  const stem = escapePath(path);
  const names = ['-.mount'];
  if (stem === '-') return names;
  for (let dash = stem.indexOf('-'); dash >= 0; dash = stem.indexOf('-', dash + 1))
    names.push(`${stem.slice(0, dash)}.mount`);
  names.push(`${stem}.mount`);
  return names;
}

function orderByNumber(edges: Edges, a: Vertex, b: Vertex): void {
  if (a.unit.type !== 'service' || b.unit.type !== 'service') return;
  const order = (key: string, rule: Rule, difference: number): void => {
    const [later, earlier] = difference > 0 ? [a, b] : [b, a];
    if (difference) edges.connect(later.id, 'After', earlier.id, settingOrigin(rule, later.unit, key));
  };
  const first = a.unit.service;
  const second = b.unit.service;
  if (first.FsckPassNo > 0 && second.FsckPassNo > 0)
    order('FsckPassNo', 'fsck-pass', first.FsckPassNo - second.FsckPassNo);
  if (first.SysVStartPriority === undefined || second.SysVStartPriority === undefined) return;
  if (positionOf(a.unit, HEADERLESS_SCRIPT) || positionOf(b.unit, HEADERLESS_SCRIPT)) {
    order('SysVStartPriority', 'sysv-priority', first.SysVStartPriority - second.SysVStartPriority);
  }
}
