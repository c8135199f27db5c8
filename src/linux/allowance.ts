// Tells work on a user's files that is over at once from work that the manager must not wait for.

let allowance = Number.POSITIVE_INFINITY;

/** Work that may take long says so first: one step for each file, and no end of them for a program that it waits for. */
export function spend(steps = Number.MAX_VALUE): void {
  allowance -= steps;
  if (allowance < 0) throw new Error('this takes too long for the manager');
}

/** Undefined where `work` needs more steps than that. It is then cut short, so it must be safe to do again. */
export function within<T>(steps: number, work: () => T): { readonly result: T } | undefined {
  allowance = steps;
  try {
    const result = work();
    return allowance < 0 ? undefined : { result };
  } catch (error) {
    if (allowance < 0) return undefined;
    throw error;
  } finally {
    allowance = Number.POSITIVE_INFINITY;
  }
}
