// Who sent a message, as far as the kernel and the keepers vouch for it.
import type { ExecSettings } from '../../unit/directives/exec.js';
import type { Field } from './entry.js';

export type LogSettings = Pick<
  ExecSettings,
  'LogLevelMax' | 'LogExtraFields' | 'LogRateLimitIntervalSec' | 'LogRateLimitBurst'
>;

export interface Sender {
  /** Undefined for a process outside any unit, such as a shell from `docker exec`. */
  readonly unit: string | undefined;
  readonly settings: LogSettings | undefined;
  readonly pid: number | undefined;
  readonly uid: number | undefined;
  /** The trusted fields and the unit's extra ones that every log keeps. */
  readonly fields: readonly Field[];
  /** The longer ones, which only the journal's files keep. */
  readonly details: readonly Field[];
}

/** What applies to each line of a command's output or of a stream. */
export interface Stream {
  readonly sender: Sender;
  readonly priority: number;
  readonly facility: number | undefined;
  /** Whether a line may start with its own priority, as in `<3>`. */
  readonly hasLevelPrefixes: boolean;
}
