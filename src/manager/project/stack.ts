// What `up` and `--watch` need of a running manager.
import type { Records } from '../../base/records.js';
import type { Manager } from '../../engine/manager.js';
import type { Journal } from '../../journal/journal.js';
import type { LiveUnits } from '../units.js';

export interface RunningStack {
  readonly manager: Manager;
  readonly journal: Journal;
  readonly records: Records;
  readonly units: LiveUnits;
  /** The units that were booted. */
  readonly goals: readonly string[];
  say(severity: 'error' | 'warning' | 'note', message: string): void;
}
