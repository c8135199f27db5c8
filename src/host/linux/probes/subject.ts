// What a probe needs from the unit that it asks about.

import type { Cancel } from '../../../base/cancel.js';
import type { ProcessInfo } from '../../../base/process.js';
import type { Exit, Launch } from '../../../engine/host.js';

export interface ProbeSubject {
  readonly environment: ReadonlyMap<string, string>;
  /** Where the unit's commands start. */
  readonly folder: string;
  /** The descriptors that the manager holds for the unit, and passes to it. */
  readonly sockets: readonly number[];
  processes(): readonly ProcessInfo[];
  /** The unit among whose processes `pid` is. */
  unitOf(pid: number): string | undefined;
  /** Runs a command among the unit's processes, with its output kept from the log. Cancelling kills all that it started. */
  run(launch: Launch, output: (lines: Buffer) => void, exited: (exit: Exit) => void): Cancel;
  /** Passes on whole lines of the unit's output, until cancelled. */
  onOutput(listener: (lines: Buffer) => void): Cancel;
  /** What the unit has written since its last newline. */
  unfinishedLines(): readonly string[];
  log(identifier: string, text: string): void;
}
