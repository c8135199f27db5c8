// What a unit remembers of its last run, and what a caller can hand to a transient unit.

import type { ProcessInfo } from '../../base/process.js';
import type { ExecCommand } from '../../unit/command-line.js';
import type { CommandRole, Exit } from '../host.js';

export interface Moment {
  readonly monotonic: number;
  readonly wall: number;
}

/** One process of a unit, from its start to its end. */
export interface CommandRun {
  pid: number | undefined;
  readonly started: Moment;
  ended?: Moment;
  exit?: Exit;
}

/** A command is known by its words, so that its run is still found after the unit files have been read again. */
export const runKey = (role: CommandRole, { argv }: ExecCommand): string => `${role} ${argv.join(' ')}`;

/** Processes that someone else has started, and that a scope watches over. */
export interface ForeignGroup {
  readonly empty: boolean;
  processes(): readonly ProcessInfo[];
  /** Sends the signals, in order, to every process. SIGKILL repeats until none is left. */
  signalAll(signals: readonly number[]): void;
  /** Replaces the callback for when the last process has gone. */
  onEmptied(callback: () => void): void;
}

/** What comes with a transient unit and cannot be written in a unit file. It all stays the giver's to close. */
export interface Handover {
  /** Descriptors for standard input, output and error, which win over the unit's settings. */
  readonly streams?: readonly (number | undefined)[];
  readonly group?: ForeignGroup;
  /** Asks a scope's controller to stop it. Says whether there is a controller to ask. */
  readonly askToStop?: () => boolean;
}
