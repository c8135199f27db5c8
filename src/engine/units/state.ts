// What the record of every unit holds. It is plain data: JSON can hold it, and a new manager can go on from it.

import type { ExecCommand } from '../../unit/command-line.js';
import type { Condition } from '../../unit/conditions.js';
import type { CommandRole, Descriptor, Exit, ProcessId } from '../host.js';
import type { UnitResult } from '../types.js';
import type { Moment, Moments } from './moments.js';

export interface UnitState<Substate extends string = string> {
  /** Its row in kinds.ts. */
  readonly kind: string;
  /** systemd's detailed state. */
  subState: Substate | 'dead' | 'failed';
  result: UnitResult;
  cause?: string;
  /** When each timer is due, on the monotonic clock. `deadline` is that of the substate. */
  readonly timers: Partial<Record<string, number>>;
  /** How long the substate was given. */
  limit?: number;
  readonly moments: Moments;
  /** How often it has lately been started, started or stopped by a standing rule, and triggered. */
  rates?: Partial<Record<'start' | 'automatic' | 'trigger', { readonly opened: number; readonly used: number }>>;
  /** The last start was refused for coming too often. */
  hitStartLimit?: boolean;
  /** Why the last start job ended before the unit had begun to start. */
  neverBegan?: string;
  conditionsHeld?: boolean;
  /** The condition or assertion that kept the last start from happening. */
  unmet?: Condition;
  invocationId?: string;
  /** What the unit that caused the next start has to say to it, such as TRIGGER_UNIT. */
  activation?: Readonly<Record<string, string>>;
  /** That same message, as it was when the last run began. */
  activatedWith?: Readonly<Record<string, string>>;
  /** Its last run did not end because a job stopped it. Only a service can end by itself. */
  endsByItself?: boolean;
  /** Which slot of the job limit it holds: 0 for a shared one, or the id of the job that borrowed one. */
  slot?: number;
  markers?: readonly Marker[];
  /** Its job is over, and later waves still wait for it: see holds.ts. */
  held?: { readonly wave: number; readonly for: 'program' | 'settling' | 'aftermath' };

  main?: OwnProcess;
  /** Which of a oneshot's commands runs, or the program that is held back. Read it through `mainCommandOf`. */
  mainCommand?: ExecCommand;
  /** The process of any other command. */
  control?: OwnProcess;
  /** The list of commands that the control process comes from. */
  phase?: Phase;
  /** The processes of the last run, the latest last. With their keys as an object's, V8 would make a class for each unit. */
  runs?: readonly CommandRun[];
  /** Why each setting could not be applied. */
  unapplied?: Record<string, string>;
  /** The topics that it has been warned of. */
  warned?: string[];
  /** Of a transient service: its standard input, output and error, which win over its settings. */
  streams?: readonly (Descriptor | null)[];
  /** Of a scope: the name on the bus that is asked to stop it. */
  controller?: string;
}

export type Marker = 'needs-reload' | 'needs-restart';

export interface OwnProcess {
  readonly id: ProcessId;
  pid?: number;
}

/** It holds the commands themselves, so that it goes on unchanged when the unit's files are read again. */
export interface Phase {
  readonly role: CommandRole;
  /** The one that runs, or has run last. */
  readonly command: ExecCommand;
  /** Those still to come. Undefined once the unit has left the substate that they belong to. */
  rest?: readonly ExecCommand[];
}

/** One process of a unit, from its start to its end. */
export interface CommandRun extends OwnProcess {
  /** Its `runKey`. A main process that the unit only named has none. */
  readonly key?: string;
  isMain?: boolean;
  readonly started: Moment;
  ended?: Moment;
  exit?: Exit;
}

/** Takes the place of an earlier run with the same key. */
export function addRun(state: UnitState, run: CommandRun): CommandRun {
  state.runs = (state.runs ?? []).filter(({ key }) => key !== run.key).concat(run);
  return run;
}

export const mainRunOf = (state: Readonly<UnitState> | undefined): CommandRun | undefined =>
  state?.runs?.findLast(({ isMain }) => isMain);

/** A command is known by its words, so that its run is still found after the unit files have been read again. */
export const runKey = (role: CommandRole, { argv }: ExecCommand): string => `${role} ${argv.join(' ')}`;
