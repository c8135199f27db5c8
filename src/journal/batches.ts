// Decides when the entries that wait in memory are written: at once when little is going on, and together when much is.

/** Writing costs about the same for one entry as for ten. So many writes in a row come at once, and then this far apart. */
const [PROMPT_WRITES, INTERVAL] = [20, 50];
/** How long the manager's routine lines may wait while it is busy booting or shutting down, in milliseconds. */
const PATIENCE = 3000;

export class Batches {
  private isBusy = true;
  /** No timer runs while nothing waits. */
  private pending: { readonly isPatient: boolean; cancel(): void } | undefined;
  private isWriting = false;
  private credit = PROMPT_WRITES;
  private creditedAt = 0;

  constructor(private readonly write: () => void) {}

  setBusy(isBusy: boolean): void {
    this.isBusy = isBusy;
    if (!isBusy && this.pending) this.due();
  }

  /** @param isRoutine What is new may wait for the end of a boot or a shutdown. */
  due(isRoutine = false): void {
    const isPatient = isRoutine && this.isBusy;
    if (this.pending && (isPatient || !this.pending.isPatient)) return;
    this.pending?.cancel();
    if (!isPatient && this.takeCredit()) {
      const immediate = setImmediate(() => this.flush());
      this.pending = { isPatient, cancel: () => clearImmediate(immediate) };
    } else {
      const timer = setTimeout(() => this.flush(), isPatient ? PATIENCE : INTERVAL);
      this.pending = { isPatient, cancel: () => clearTimeout(timer) };
    }
  }

  flush(): void {
    if (!this.pending || this.isWriting) return;
    this.isWriting = true;
    try {
      this.write();
    } finally {
      // What `write` itself adds is part of this batch.
      this.pending?.cancel();
      this.pending = undefined;
      this.isWriting = false;
    }
  }

  private takeCredit(): boolean {
    const now = Date.now();
    this.credit = Math.min(PROMPT_WRITES, this.credit + Math.abs(now - this.creditedAt) / INTERVAL);
    this.creditedAt = now;
    if (this.credit < 1) return false;
    this.credit--;
    return true;
  }
}
