import type { Records } from '../base/records.js';
import { RecordedMap } from '../base/records.js';
import type { JobOutcome, ManagerEvent } from '../engine/types.js';
import type { Journal } from '../journal/journal.js';
import { LINES_TO_SEARCH, tellingLines } from '../report/excerpt.js';
import type { Failure } from '../report/progress.js';

const MOST_KEPT = 1000;

/** Which units have failed during a session, and why. A unit that comes up after all is taken off the list. */
export class Failures {
  private readonly causes: Map<string, string>;

  constructor(
    private readonly journal: Journal,
    records: Records,
  ) {
    this.causes = new RecordedMap(records, 'failure');
  }

  get all(): Failure[] {
    return Array.from(this.causes, ([unit, cause]) => ({
      unit,
      cause,
      lastLines: tellingLines(this.journal.lastLines(unit, LINES_TO_SEARCH)),
    }));
  }

  take(event: ManagerEvent): void {
    if (event.kind === 'unit-changed' && event.activeState === 'failed') {
      this.add(event.unit, event.cause ?? event.result);
    } else if (
      event.kind === 'unit-changed' &&
      (event.activeState === 'active' || (event.activeState === 'inactive' && event.result === 'success'))
    ) {
      this.causes.delete(event.unit);
    } else if (event.kind === 'job-finished' && event.type !== 'reload' && this.isNews(event)) {
      this.add(event.unit, event.cause ?? event.result);
    }
  }

  /** A job that fails because its unit has failed tells nothing new. */
  private isNews({ unit, result, cause }: JobOutcome & { readonly unit: string }): boolean {
    return ['dependency', 'assert', 'timeout', 'failed'].includes(result) && this.causes.get(unit) !== cause;
  }

  private add(unit: string, cause: string): void {
    if (this.causes.size < MOST_KEPT || this.causes.has(unit)) this.causes.set(unit, cause);
    this.journal.remark(unit, `failed: ${cause}`);
  }
}
