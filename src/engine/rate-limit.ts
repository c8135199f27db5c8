/** Allows `burst` events in a window that opens with the first. A zero for either switches it off. */
export class RateLimit {
  private opened = Number.NEGATIVE_INFINITY;
  private used = 0;

  allows(now: number, interval: number, burst: number): boolean {
    if (interval === 0 || burst === 0) return true;
    if (now - this.opened > interval) this.reset();
    if (this.used === 0) this.opened = now;
    return ++this.used <= burst;
  }

  reset(): void {
    this.used = 0;
  }
}
