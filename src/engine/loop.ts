/**
 * Work that one change causes goes on a queue, which the outermost call drains. So nothing recurses, however long a
 * chain of units is, and no state machine is entered while it is in the middle of a step.
 */
export class Loop {
  private readonly tasks: (() => void)[] = [];
  private readonly last: (() => void)[] = [];
  private draining = false;

  constructor(private readonly onError: (error: unknown) => void) {}

  /** Does `work` now, and then all that it has deferred. Only `work`'s own exception reaches the caller. */
  run<T>(work: () => T): T {
    if (this.draining) return work();
    this.draining = true;
    try {
      return work();
    } finally {
      this.drain();
      this.draining = false;
    }
  }

  defer(task: () => void): void {
    if (this.draining) this.tasks.push(task);
    else this.run(() => this.tasks.push(task));
  }

  /** Runs a task only when no other is left, also none that is deferred later. */
  deferToEnd(task: () => void): void {
    this.run(() => this.last.push(task));
  }

  private drain(): void {
    while (this.tasks.length + this.last.length > 0) {
      const batch = (this.tasks.length > 0 ? this.tasks : this.last).splice(0);
      for (const task of batch) {
        try {
          task();
        } catch (error) {
          this.onError(error);
        }
      }
    }
  }
}
