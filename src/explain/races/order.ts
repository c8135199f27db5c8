const NOBODY: ReadonlySet<string> = new Set();

/** Which units are ordered before which, directly or through others. */
export class Order {
  /** Each comes after all that are ordered before it. */
  readonly units: readonly string[];
  private readonly later = new Map<string, Set<string>>();

  private constructor(private readonly earlier: ReadonlyMap<string, ReadonlySet<string>>) {
    this.units = [...earlier.keys()].sort((a, b) => this.before(a).size - this.before(b).size);
    for (const unit of this.units) this.later.set(unit, new Set());
    for (const [unit, others] of earlier) for (const other of others) this.later.get(other)?.add(unit);
  }

  /** @param after What each unit directly waits for. A name that is no key is left out. */
  static of(after: ReadonlyMap<string, Iterable<string>>): Order {
    const closed = new Map<string, Set<string>>();
    for (const [unit, direct] of after) {
      const found = new Set([...direct].filter((other) => after.has(other)));
      for (const other of found) for (const next of after.get(other) ?? []) if (after.has(next)) found.add(next);
      closed.set(unit, found);
    }
    return new Order(closed);
  }

  before(unit: string): ReadonlySet<string> {
    return this.earlier.get(unit) ?? NOBODY;
  }

  after(unit: string): ReadonlySet<string> {
    return this.later.get(unit) ?? NOBODY;
  }

  /** Only the pairs that pass the test. Those must still be closed under "and so before that too". */
  where(keeps: (earlier: string, later: string) => boolean): Order {
    return new Order(
      new Map(
        Array.from(this.earlier, ([unit, others]) => [unit, new Set([...others].filter((each) => keeps(each, unit)))]),
      ),
    );
  }

  /** With more orderings. One that would make a cycle is left out. */
  with(pairs: Iterable<readonly [earlier: string, later: string]>): Order {
    const earlier = new Map(Array.from(this.earlier, ([unit, others]) => [unit, new Set(others)]));
    for (const [first, second] of pairs) {
      const ahead = earlier.get(first);
      if (!ahead || first === second || ahead.has(second)) continue;
      for (const [unit, others] of earlier)
        if (unit === second || others.has(second)) for (const other of [first, ...ahead]) others.add(other);
    }
    return new Order(earlier);
  }
}
