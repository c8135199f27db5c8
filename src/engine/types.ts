// What the engine shows to the layers below it. Times are in milliseconds.
import type { ActiveState, JobType } from '../plan/types.js';
import type { Unit } from '../unit/unit.js';
import type { Exit } from './host.js';

export type SystemState = 'starting' | 'running' | 'degraded' | 'stopping' | 'stopped';

export type JobResult =
  'done' | 'canceled' | 'timeout' | 'failed' | 'dependency' | 'skipped' | 'assert' | 'unsupported' | 'invalid';

export type UnitResult =
  | 'success'
  | 'exit-code'
  | 'signal'
  | 'core-dump'
  | 'timeout'
  | 'watchdog'
  | 'protocol'
  | 'oom-kill'
  | 'resources'
  | 'exec-condition'
  | 'start-limit-hit'
  | 'trigger-limit-hit'
  | 'service-start-limit-hit'
  | 'unit-start-limit-hit';

/** Plain data that is safe to show to any user: it holds no environment, credential or output. */
export interface UnitStatus {
  readonly name: string;
  readonly description: string;
  readonly loadState: Unit['loadState'];
  readonly activeState: ActiveState;
  /** systemd's detailed state, such as `start-pre`, `running` or `listening`. */
  readonly subState: string;
  readonly result: UnitResult;
  /** Why the last run failed, was skipped or never began, as a phrase. */
  readonly cause: string | undefined;
  /** It serves systemd or hardware, and counts as satisfied without running. */
  readonly passedOver: boolean;
  /** Whether its conditions held at the last start. */
  readonly conditionsHeld: boolean | undefined;
  readonly job: JobStatus | undefined;
  readonly invocationId: string | undefined;
  /** Wall times of the last change of state, and of the last time that it became active and inactive. */
  readonly changedAt: number | undefined;
  readonly activeAt: number | undefined;
  readonly inactiveAt: number | undefined;
  /** Settings that could not be applied. */
  readonly unapplied: readonly { readonly setting: string; readonly reason: string }[];
  readonly mainPid?: number;
  readonly controlPid?: number;
  readonly mainExit?: Exit;
  readonly statusText?: string;
  /** The last ERRNO= that the service sent. */
  readonly statusErrno?: number;
  readonly reloadResult?: UnitResult;
  readonly restarts?: number;
  /** The last three runs or more each ended soon after their start, and were restarted. */
  readonly crashLoop?: boolean;
  /** The Ready= probe that the start is waiting for, with its last answer. */
  readonly awaited?: string;
  readonly storedDescriptors?: number;
  /** Of a timer, as wall times. */
  readonly nextElapse?: number;
  readonly lastTrigger?: number;
  /** Of a socket with Accept=yes. */
  readonly connections?: number;
  readonly accepted?: number;
}

export interface JobStatus {
  readonly id: number;
  readonly unit: string;
  readonly type: JobType;
  /** `waiting` for other jobs, `ready` but for a slot, or `running`. */
  readonly state: 'waiting' | 'ready' | 'running';
  readonly waitsFor: readonly string[];
}

export interface JobOutcome {
  readonly result: JobResult;
  readonly cause: string | undefined;
}

/** How a developer's project departs from systemd. With these rules, a start by hand also begins the start limit anew. */
export interface ProjectRules {
  /** The outcome of a start that is not to be tried. */
  insteadOfStart(unit: Unit): JobOutcome | undefined;
  /** A user has asked for this very unit to be started. */
  askedFor(name: string): void;
}

export type Occurrence =
  | {
      readonly kind: 'job-queued';
      readonly id: number;
      readonly unit: string;
      readonly type: JobType;
      readonly after: readonly string[];
    }
  /** Nothing is ahead of it any more. The time from here to `job-started` is lost waiting for a slot. */
  | { readonly kind: 'job-ready'; readonly id: number; readonly unit: string; readonly type: JobType }
  | { readonly kind: 'job-started'; readonly id: number; readonly unit: string; readonly type: JobType }
  | ({ readonly kind: 'job-finished'; readonly id: number; readonly unit: string; readonly type: JobType } & JobOutcome)
  | {
      readonly kind: 'unit-changed';
      readonly unit: string;
      readonly previous: ActiveState;
      readonly activeState: ActiveState;
      readonly subState: string;
      readonly result: UnitResult;
      readonly cause: string | undefined;
      /** It is down only on its way to an automatic restart. */
      readonly willRestart: boolean;
    }
  | {
      readonly kind: 'notice';
      readonly unit: string | undefined;
      readonly severity: 'error' | 'warning' | 'note';
      readonly message: string;
      /** Where the notice is about settings that do not apply as written: their names. */
      readonly settings?: readonly string[];
    }
  | { readonly kind: 'system-changed'; readonly state: SystemState };

/** `time` is monotonic, from the manager's start. */
export type ManagerEvent = Occurrence & { readonly time: number };

export interface ShutdownReason {
  /** For the log: `SIGTERM`, `poweroff.target`, `FailureAction= of a.service`. */
  readonly cause: string;
  /** The code that the reason asks the process to exit with, if any. */
  readonly exitCode?: number;
  /** The target that systemd would go to, such as reboot.target. Without one, a container halts and a machine powers off. */
  readonly target?: string;
  /** A machine then stops no more units. With `immediate`, it does not put its disks away either. */
  readonly haste?: 'force' | 'immediate';
}
