import type { Records } from '../base/records.js';

/** Entries that wait to be written. Each is a record meanwhile, so that the next manager writes it if this one cannot. */
export class Backlog<T extends object> {
  private items: T[];
  /** The name of the first item's record. The others follow it. */
  private first: number;

  constructor(
    private readonly records: Records,
    private readonly kind: string,
  ) {
    const earlier = records.earlier<T>(kind);
    const [first = 0] = earlier.keys();
    this.items = [...earlier.values()];
    this.first = Number(first);
  }

  get length(): number {
    return this.items.length;
  }

  add(item: T): void {
    this.records.put(this.kind, this.first + this.items.push(item) - 1, item);
  }

  takeAll(): T[] {
    const { items } = this;
    this.items = [];
    for (const end = this.first + items.length; this.first < end; this.first++) this.records.put(this.kind, this.first);
    return items;
  }
}
