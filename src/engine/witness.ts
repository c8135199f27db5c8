// What the engine tells the journal about a unit, beyond the events that everyone gets.

import type { ActiveState } from '../plan/types.js';
import type { Unit } from '../unit/unit.js';
import type { CommandRole, Exit } from './host.js';
import type { Occurrence } from './types.js';
import type { UnitState } from './units/state.js';

export type Incident =
  /** A process ended in a way that counts as a failure. */
  | {
      readonly kind: 'process-failed';
      readonly isMain: boolean;
      readonly role: CommandRole;
      readonly program: string;
      readonly exit: Exit;
    }
  /** The unit is still in the state whose time ran out. */
  | { readonly kind: 'timeout' | 'watchdog'; readonly cause: string | undefined }
  | { readonly kind: 'start-refused' | 'out-of-memory' }
  | { readonly kind: 'restart-scheduled'; readonly restarts: number };

/** A unit as it is at the moment of the call. */
export interface Witnessed {
  readonly unit: Unit;
  readonly state: Pick<UnitState, 'invocationId' | 'subState'>;
  readonly activeState: ActiveState;
  readonly isPassedOver: boolean;
}

/** Is called in the middle of the engine's work, so it must not call the engine. */
export type Witness = (subject: Witnessed, what: Incident | Occurrence) => void;
