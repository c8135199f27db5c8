// What a type of unit is made of: a table of substates, and a few answers and reactions. `M` is the machine that runs it.
import type { Cancel } from '../../base/cancel.js';
import type { ActiveState } from '../../plan/types.js';
import type { ExecCommand } from '../../unit/command-line.js';
import type { Outcome } from '../exits.js';
import type { CommandRole, Exit, Launch, NamedDescriptor, Notification } from '../host.js';
import type { UnitStatus } from '../types.js';
import type { UnitState } from './state.js';

interface HasState {
  readonly state: UnitState;
}

type NameIn<M extends HasState> = M['state']['subState'];

/** Where an outcome leads: into a substate, with a failure counted against the run, or to a function that decides. */
export type Next<M extends HasState> = NameIn<M> | Decision<M>['decide'];

/** Written as a method, so that the machine of one type of unit still counts as a machine. */
interface Decision<M> {
  decide(unit: M, outcome: Outcome): void;
}

export interface Substate<M extends HasState> {
  readonly general: ActiveState;
  /** Asked on the way in. With an answer, the unit goes there and is never seen in this substate. */
  instead?(unit: M): Next<M> | undefined;
  /** How long the unit may stay. Each command of a list gets that long. */
  limit?(unit: M): number;
  /** What it does once it is here. */
  run?(unit: M): void;
  /** Where its commands lead. A list of commands ends at its first failure. */
  readonly success?: Next<M>;
  readonly failure?: Next<M>;
  readonly timeout?: Next<M>;
  /** Says what took too long. `span` is the limit in words. */
  overdue?(unit: M, span: string): string;
}

/**
 * Something that a unit listens to while its record says so. The machine opens and cancels these after each step, so none
 * can be left behind, and a new manager gets them back from the record alone.
 */
export interface Watch<M, Key> {
  /** One is open for each key. A list must be replaced and not changed in place. */
  wanted(unit: M): Key | readonly Key[] | false | undefined;
  open(unit: M, key: Key): Cancel;
}

/** Ties a watch's two functions to one type of key. */
export const watch = <M, Key>(each: Watch<M, Key>): Watch<M, unknown> => each;

export interface UnitKind<M extends HasState, Other = M> {
  readonly substates: Readonly<Record<Exclude<NameIn<M>, 'dead' | 'failed'>, Substate<M>>>;
  readonly watches?: readonly Watch<M, unknown>[];
  /** What each of its other timers does. */
  readonly timers?: Readonly<Record<string, (unit: M) => void>>;

  /** It only follows the world: a start job waits for it, and a stop job fails. */
  readonly isPassive?: true;
  /** Called only where it can start. */
  start(unit: M): void;
  /** Called only while it is not down. */
  stop(unit: M): void;
  /** Says whether there is anything to wait for. */
  reload?(unit: M): boolean;

  /** The substate of a unit that is up although nothing has started it. */
  foundIn?(unit: M): NameIn<M> | undefined;
  /** Whether a start runs a process, and so counts against the job limit. */
  takesSlot?(unit: M): boolean;
  /** What keeps it from starting at all. The job then fails, and the unit stays as it is. */
  obstacle?(unit: M): string | undefined;
  /** Why a unit that is down has not really stopped. A stop job then fails. */
  stopFailure?(unit: M): string | undefined;
  reloadFailure?(unit: M): string | undefined;
  /** Set while it is down, or about to be, only on its way to an automatic restart. It is `due` once the delay is over. */
  restart?(unit: M): 'pending' | 'due' | undefined;
  /** Whether it has descriptors that forgetting it would lose. */
  holdsDescriptors?(unit: M): boolean;
  /** What it listens on, for the service that it triggers. */
  descriptors?(unit: M): readonly NamedDescriptor[];
  details?(unit: M): Partial<UnitStatus>;

  /** Whether it counts as started while a hold keeps its program back, until `launchProgram`. */
  holdsProgram?(unit: M): boolean;
  launchProgram?(unit: M): void;

  /** A start job is held because the unit cannot start yet. */
  startIsWaiting?(unit: M): void;
  /** Its start limit has been hit, and it is about to fail. */
  startRefused?(unit: M): void;
  /** It could start, but has no job to do so. What was kept for that start may go. */
  startAbandoned?(unit: M): void;
  /** The unit that this one triggers has changed, or its job has ended. */
  triggeredChanged?(unit: M, other: Other): void;
  /** Its files have been read again, by this manager or by one that has just taken over. */
  reconfigured?(unit: M): void;
  /** Lets go of all that its record holds, after an internal error or when the unit leaves the memory. */
  release?(unit: M): void;

  /** May add to `variables`. */
  launchExtras?(unit: M, role: CommandRole, variables: Record<string, string>): Pick<Launch, 'notify' | 'sockets'>;
  judgeControl?(unit: M, exit: Exit, role: CommandRole, command: ExecCommand): Outcome;
  /** The control process has ended after the unit had left the substate that started it. */
  controlEndedLate?(unit: M, outcome: Outcome): void;
  /** The main process exists, or its program runs. */
  mainReached?(unit: M, stage: 'forked' | 'executed'): void;
  mainEnded?(unit: M, exit: Exit): void;
  /** Its last process has gone. */
  emptied?(unit: M): void;
  /** The kernel has killed one of its processes, and OOMPolicy= wants the others gone too. */
  outOfMemory?(unit: M, policy: 'stop' | 'kill', outcome: Outcome): void;
  notified?(unit: M, message: Notification): void;
}
