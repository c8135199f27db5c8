// Counts the entries that a full disk has kept out of the journal's files, so that each unit can be told of its own.
import type { Field } from './entry.js';
import { unitIn } from './format.js';

/** Beyond this many units, as with an instance for each connection, the rest are counted together. */
const MOST_UNITS = 1024;

export class Gaps {
  cause = '';
  /** The entries of no unit are under the empty name. */
  private readonly counts = new Map<string, number>();

  add(lost: readonly { readonly fields: readonly Field[] }[], cause: string): void {
    this.cause = cause;
    for (const { fields } of lost) {
      const own = unitIn(fields) ?? '';
      const unit = this.counts.size < MOST_UNITS || this.counts.has(own) ? own : '';
      this.counts.set(unit, (this.counts.get(unit) ?? 0) + 1);
    }
  }

  /** Offers a note for each unit until `store` fails, and says whether all are stored. */
  note(store: (message: string, fields: readonly Field[]) => boolean): boolean {
    for (const [unit, count] of this.counts) {
      const fields = [`N_DROPPED=${count}`, ...(unit ? [`OBJECT_SYSTEMD_UNIT=${unit}`] : [])];
      if (!store(`${count} entries${unit && ` of ${unit}`} were lost here: ${this.cause}`, fields)) return false;
      this.counts.delete(unit);
    }
    return true;
  }
}
