/**
 * Where the parts of a manager keep what has to outlive it. A record is plain data that JSON can hold, known by its kind and
 * its name. All that is put during one step of the event loop is committed together, or not at all.
 */
export interface Records {
  /** What the manager before this one had committed, by name, in the order in which each was first put. */
  earlier<T>(kind: string): ReadonlyMap<string, T>;
  /** Says that a record has changed or, with no value, has gone. The value is read at the commit, and not now. */
  put(kind: string, name: string | number, value?: object): void;
}

/** For a manager that nothing outlives: the library's, or a dry run's. */
export const NO_RECORDS: Records = { earlier: () => new Map(), put: () => {} };
