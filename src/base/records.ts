/**
 * Where the parts of a manager keep what has to outlive it. A record is plain data that JSON can hold, known by its kind and
 * its name. All that is put during one step of the event loop is committed together, or not at all.
 */
export interface Records {
  /** How many commits there have been, by this manager and those before it. */
  readonly commits: number;
  /** What the manager before this one had committed, by name, in the order in which each was first put. */
  earlier<T>(kind: string): ReadonlyMap<string, T>;
  /** Says that a record has changed or, with no value, has gone. The value is read at the commit, and not now. */
  put(kind: string, name: string | number, value?: object): void;
}

/** For a manager that nothing outlives: the library's, or a dry run's. */
export const NO_RECORDS: Records = { commits: 0, earlier: () => new Map(), put: () => {} };

/** A map whose entries are records, and so are there again for the next manager. */
export class RecordedMap<T> extends Map<string, T> {
  constructor(
    private readonly records: Records,
    private readonly kind: string,
  ) {
    super();
    for (const [name, [value]] of records.earlier<[T]>(kind)) super.set(name, value);
  }

  override set(name: string, value: T): this {
    this.records.put(this.kind, name, [value]);
    return super.set(name, value);
  }

  override delete(name: string): boolean {
    if (this.has(name)) this.records.put(this.kind, name);
    return super.delete(name);
  }
}

/** A list that is there again for the next manager. What is added between two commits is one record. */
export class RecordedList<T> {
  readonly items: T[];
  private readonly names: (string | number)[];
  private latest: { readonly name: number; readonly items: T[] } | undefined;

  constructor(
    private readonly records: Records,
    private readonly kind: string,
  ) {
    const earlier = records.earlier<T[]>(kind);
    this.items = [...earlier.values()].flat();
    this.names = [...earlier.keys()];
  }

  add(item: T): void {
    const name = this.records.commits;
    if (this.latest?.name !== name) {
      this.latest = { name, items: [] };
      this.names.push(name);
      this.records.put(this.kind, name, this.latest.items);
    }
    this.latest.items.push(item);
    this.items.push(item);
  }

  takeAll(): T[] {
    for (const name of this.names.splice(0)) this.records.put(this.kind, name);
    this.latest = undefined;
    return this.items.splice(0);
  }
}
