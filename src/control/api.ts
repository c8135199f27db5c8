// The shapes that the server sends and its clients read. schemas.ts describes the same for OpenAPI.
import type { JobResult, JobStatus, SystemState } from '../engine/types.js';
import type { PlanFailure } from '../plan/types.js';
import type { PlanReport } from '../report/plan.js';

export const VERBS = [
  'start',
  'stop',
  'restart',
  'reload',
  'try-restart',
  'reload-or-restart',
  'try-reload-or-restart',
  'isolate',
] as const;
export type Verb = (typeof VERBS)[number];

export interface Index {
  readonly name: 'bootwave';
  readonly version: string;
  /** The version of systemd whose behaviour is followed. */
  readonly systemdVersion: number;
  readonly state: SystemState;
  readonly pid: number;
  /** The unit that was booted. */
  readonly unit: string;
  /** The manager's folders of units; empty for a whole system. */
  readonly folders: readonly string[];
  readonly routes: readonly string[];
}

export interface JobReply {
  readonly unit: string;
  readonly ok: boolean;
  /** `planned` for a dry run, `queued` where the caller did not wait, and `refused` where there is no plan. */
  readonly result: JobResult | 'planned' | 'queued' | 'refused';
  readonly refusal?: PlanFailure['reason'];
  readonly cause: string | undefined;
  readonly plan: PlanReport;
  /** The jobs that the request has put in the queue. */
  readonly queued?: readonly Pick<JobStatus, 'id' | 'unit' | 'type'>[];
  /** The unit's files have changed since the manager read them. */
  readonly changedOnDisk?: boolean;
}

export type Properties = Readonly<Record<string, readonly string[]>>;

export const MOST_LOG_LINES = 100_000;
