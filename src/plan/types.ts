import type { Diagnostic } from '../unit/diagnostic.js';

export type ActiveState = 'inactive' | 'activating' | 'active' | 'reloading' | 'deactivating' | 'failed';

export type JobType = 'start' | 'stop' | 'restart' | 'reload' | 'verify-active';

/** The types beyond JobType collapse to one, or to nothing, by the unit's state. */
export type RequestType = JobType | 'try-restart' | 'try-reload' | 'reload-or-start';

export type JobMode =
  'replace' | 'fail' | 'isolate' | 'flush' | 'replace-irreversibly' | 'ignore-dependencies' | 'ignore-requirements';

export interface Request {
  readonly unit: string;
  readonly type: RequestType;
  readonly mode: JobMode;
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
  readonly diagnostics: readonly Diagnostic[];
}
