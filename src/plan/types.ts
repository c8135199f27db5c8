import type { DependencyKind } from '../unit/dependency.js';
import type { Diagnostic } from '../unit/diagnostic.js';

export type ActiveState = 'inactive' | 'activating' | 'active' | 'reloading' | 'deactivating' | 'failed';

export type JobType = 'start' | 'stop' | 'restart' | 'reload' | 'verify-active';

/** The types beyond JobType collapse to one, or to nothing, by the unit's state. */
export type RequestType = JobType | 'try-restart' | 'try-reload' | 'reload-or-start';

export type JobMode =
  | 'replace'
  | 'fail'
  | 'isolate'
  | 'flush'
  | 'replace-irreversibly'
  | 'ignore-dependencies'
  | 'ignore-requirements'
  /** A stop also stops the sockets, timers and paths that would start the unit again. */
  | 'triggering'
  /** Starts the unit irreversibly, and stops all that it does not pull in, whatever IgnoreOnIsolate= says. */
  | 'shutdown';

export interface Request {
  readonly unit: string;
  readonly type: RequestType;
  readonly mode: JobMode;
  /** It is the boot's own request. */
  readonly boots?: true;
}

export interface QueuedJob {
  readonly type: JobType;
  readonly irreversible: boolean;
  readonly ignoresOrder: boolean;
}

/** What is up and what is queued when a request comes, by real unit name. */
export interface Situation {
  stateOf(unit: string): ActiveState;
  readonly queued: ReadonlyMap<string, QueuedJob>;
  /** Where the generators have not run: the one that may make a unit which has no file. */
  makerOf?(unit: string): string | undefined;
}

export interface PlannedJob {
  readonly unit: string;
  readonly type: JobType;
  readonly wave: number;
  /** The jobs of this plan that this one directly waits for. */
  readonly after: readonly string[];
}

export interface Cycle {
  /** Each waits for the next, and the last for the first. */
  readonly units: readonly string[];
  readonly dropped: string | null;
  /** The units whose job systemd might drop for it, as its choice varies from boot to boot. */
  readonly candidates: readonly string[];
}

export interface JobName {
  readonly unit: string;
  readonly type: JobType;
}

/** One job brought another into the plan, along an edge or, with no `kind`, by isolation. */
export interface Pull {
  readonly by: JobName;
  readonly job: JobName;
  readonly kind: DependencyKind | undefined;
}

/** A job that a pass took out again. */
export interface Drop extends JobName {
  readonly reason:
    | 'redundant'
    | 'disruptive'
    | 'cycle'
    /** `other` is the unit that won. */
    | 'conflict'
    /** `other` is the unit that it cannot do without. */
    | 'lost-requirement'
    | 'unneeded';
  readonly other?: string;
}

/** A job that could not be added. */
export interface Refusal {
  readonly by: string;
  readonly kind: DependencyKind;
  readonly unit: string;
  readonly failure: PlanFailure;
}

/** Why the plan is as it is. The pulls include those of jobs that were dropped later. */
interface Decisions {
  readonly pulls: readonly Pull[];
  readonly drops: readonly Drop[];
  readonly refusals: readonly Refusal[];
}

export interface PlanFailure {
  readonly reason:
    | 'not-found'
    | 'masked'
    | 'bad-setting'
    | 'error'
    | 'not-applicable'
    | 'not-isolatable'
    | 'conflict'
    | 'cycle'
    | 'destructive'
    | 'refused';
  /** The unit at fault, which may lie far below the requested one. */
  readonly unit: string;
  readonly message: string;
}

export interface Plan {
  readonly ok: boolean;
  /** The requested unit's real name. It has no job where the request collapsed to nothing. */
  readonly unit: string;
  readonly request: Request;
  /** By wave, then by name; at most one for a unit. */
  readonly jobs: readonly PlannedJob[];
  /** Units whose queued job this plan cancels: it conflicts with the new one, or isolation ends it. */
  readonly cancels: readonly string[];
  readonly cycles: readonly Cycle[];
  readonly failure: PlanFailure | undefined;
  readonly decisions: Decisions;
  readonly diagnostics: readonly Diagnostic[];
}
