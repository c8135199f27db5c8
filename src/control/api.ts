// The shapes that the server sends and its clients read. schemas.ts describes the same for OpenAPI.

import type { JobResult, JobStatus, SystemState } from '../engine/types.js';
import type { PlanFailure } from '../plan/types.js';
import type { PlanReport } from '../report/plan.js';
import type { Failure } from '../report/progress.js';
import type { Diagnostic } from '../unit/diagnostic.js';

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
  /** The project's folder, where the manager runs one. */
  readonly project?: string;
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
  /** Only from `POST /jobs`: the unit's files have changed since the manager read them. */
  readonly changedOnDisk?: boolean;
}

/** A job's state in systemd's two words. */
export const jobState = ({ state }: JobStatus): string => (state === 'running' ? state : 'waiting');

/** The units that have a marker, by the verb that it asks for. */
export type MarkedUnits = Readonly<Record<'try-restart' | 'try-reload-or-restart', readonly string[]>>;

/** A unit with no file, which is gone once it has ended. A `%`, a quote or a line break in any of these stays as it is. */
export interface TransientRequest {
  /** A new name unless given. With a timer's, socket's or path's name, the command goes to a service of the same name. */
  readonly name?: string;
  /** The program and its arguments. No variable in them is expanded. */
  readonly command?: readonly string[];
  /** Each is `Key=value`, as in a unit file. */
  readonly properties?: readonly string[];
  /** The processes of a scope. */
  readonly pids?: readonly number[];
}

export type Properties = Readonly<Record<string, readonly string[]>>;

export const MOST_LOG_LINES = 100_000;

export interface UpRequest {
  readonly units: readonly string[];
  readonly watch?: boolean;
  /** The caller's variables, which win over `.env`. */
  readonly environment?: Readonly<Record<string, string | undefined>>;
}

/** What `up` does to a running stack. */
export interface Changes {
  readonly started: readonly string[];
  readonly restarted: readonly string[];
  readonly stopped: readonly string[];
  /** The warnings about those units' files. */
  readonly diagnostics: readonly Diagnostic[];
}

export interface UpReply extends Changes {
  readonly ok: boolean;
  /** All that is meant to be up now. */
  readonly units: readonly string[];
  /** About `.env`. */
  readonly warnings: readonly string[];
  readonly failures: readonly Failure[];
}
