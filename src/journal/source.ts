// What the readers of text logs and of journal files have in common, and how their entries are put in one order.
import { compare, type Entry, type Field, type Position } from './entry.js';

/** An entry has to have one of these fields with a value that passes its test. */
export type Clause = ReadonlyMap<string, (value: string) => boolean>;

export interface Search {
  readonly isBackward: boolean;
  isTooEarly(position: Position): boolean;
  isTooLate(position: Position): boolean;
  accepts(fields: readonly Field[]): boolean;
  /** False where `accepts` gives the same answer with or without the message. */
  readonly readsMessage: boolean;
  /** What each accepted entry fulfils, so that an index can find the candidates. */
  readonly clauses: readonly Clause[];
}

export const EVERYTHING: Search = {
  isBackward: false,
  isTooEarly: () => false,
  isTooLate: () => false,
  accepts: () => true,
  readsMessage: false,
  clauses: [],
};

/**
 * Gives the accepted entries in the direction of the search. In between it gives the bare positions that it has
 * passed, so that it is read only as far as the search gets, however rare its matches are.
 */
export type Source = Iterator<Entry | Position, void> & Iterable<Entry | Position>;

export const isEntry = (step: Position): step is Entry => 'fields' in step;

/** Merges sorted sequences. `order` is negative where its first argument comes first. */
export function* merge<T>(sequences: readonly Iterator<T, void>[], order: (a: T, b: T) => number): Generator<T, void> {
  // The next to come is last.
  const heads: { value: T; sequence: Iterator<T, void> }[] = [];
  const advance = (sequence: Iterator<T, void>): void => {
    const next = sequence.next();
    if (next.done) return;
    const { value } = next;
    const place = firstWhere(heads.length, (index) => order((heads[index] as { value: T }).value, value) < 0);
    heads.splice(place, 0, { value, sequence });
  };
  for (const sequence of sequences) advance(sequence);
  for (let head = heads.pop(); head; head = heads.pop()) {
    yield head.value;
    advance(head.sequence);
  }
}

export const inOrder = (sources: readonly Source[], isBackward: boolean): Source =>
  merge(sources, isBackward ? (a, b) => compare(b, a) : compare);

/** The first index for which a test holds that, once true, stays true. `count` where there is none. */
export function firstWhere(count: number, holds: (index: number) => boolean): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
