// Where the boots of a search take place, and how each is told what to do.

import type { TrialRequest } from '../../../manager/trial.js';
import type { SourceFlags } from '../../shared/source.js';

/** Both lie in the folder that `trial-boot` is given. */
export const [ORDER_FILE, TRIAL_FILE] = ['order.json', 'trial.json'];

export interface TrialOrder extends TrialRequest {
  readonly unit: string | undefined;
  /** With neither field, the system that the boot runs in. */
  readonly source: Pick<SourceFlags, 'units' | 'project'>;
  /** Keeps the boot's socket and logs apart from those of the same units when they run for real. */
  readonly stack?: readonly string[];
}

export interface Site extends Pick<TrialOrder, 'source' | 'stack'> {
  /** What makes one boot, given the folder with its order. */
  commandFor(folder: string): readonly [string, ...string[]];
  /** What ends a boot that is under way. */
  readonly stopSignal: number;
  /** Throws where a boot would now disturb something. */
  check?(): void;
  /** Removes what the boots have left outside the scratch folder. */
  cleanUp?(): void;
}
