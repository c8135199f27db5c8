// The shapes of the API's replies. The routes and their clients take their types from here.

import type { Usage } from '../base/process.js';
import type { JobResult, JobStatus, UnitStatus } from '../engine/types.js';
import type { Difference } from '../explain/diff.js';
import type { Trace } from '../explain/trace.js';
import type { FieldValue, LogEntry } from '../journal/format.js';
import type { PlanFailure } from '../plan/types.js';
import type { UnitOverview } from '../report/overview.js';
import type { PlanReport } from '../report/plan.js';
import type { UnitDetail } from '../report/status.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import {
  anyObject,
  boolean,
  choice,
  described,
  integer,
  listOf,
  mapOf,
  named,
  namedFor,
  number,
  object,
  type Schema,
  type Static,
  string,
  strings,
} from './schema.js';

const jobType = choice('start', 'stop', 'restart', 'reload', 'verify-active');
const time = described('Milliseconds since the Unix epoch', number);
export const systemState = choice('starting', 'running', 'degraded', 'stopping', 'stopped');

export const ERROR = named('Error', { error: string });
export const DONE = named('Done', { ok: boolean });

export const INDEX = named(
  'Index',
  {
    name: string,
    version: string,
    /** The version of systemd whose behaviour is followed. */
    systemdVersion: integer,
    state: systemState,
    /** The manager's own process, which may be replaced. */
    pid: integer,
    /** The process that was started, and that lasts as long as the boot. A program that uses the library is both. */
    anchorPid: integer,
    /** How often the manager has been replaced, after a crash or on request. */
    replaced: integer,
    /** The unit that was booted. */
    unit: string,
    /** The manager's folders of units; empty for a whole system. */
    folders: strings,
    routes: strings,
  },
  {
    /** The project's folder, where the manager runs one. */
    project: string,
    /** `time` is when the next manager took over, in milliseconds since the Unix epoch. */
    lastCrash: object({ time: number, cause: string }, { stack: string }),
  },
);
export type Index = Static<typeof INDEX>;

export const JOB = namedFor<JobStatus>('Job')({
  id: integer,
  unit: string,
  type: jobType,
  state: choice('waiting', 'ready', 'running'),
  waitsFor: strings,
});

const DIAGNOSTIC = namedFor<Diagnostic>('Diagnostic')(
  { severity: choice('error', 'warning', 'note'), code: string, message: string },
  { unit: string, file: string, line: integer },
);

const status = {
  name: string,
  description: string,
  loadState: choice('loaded', 'not-found', 'masked', 'bad-setting', 'error'),
  activeState: choice('inactive', 'activating', 'active', 'reloading', 'deactivating', 'failed'),
  subState: string,
  result: string,
  passedOver: boolean,
  unapplied: listOf(object({ setting: string, reason: string })),
};
const sometimes = {
  cause: string,
  conditionsHeld: boolean,
  job: JOB,
  invocationId: string,
  changedAt: time,
  activeAt: time,
  inactiveAt: time,
  mainPid: integer,
  controlPid: integer,
  mainExit: object(
    { kind: choice('exited', 'killed', 'dumped', 'unstarted') },
    { code: integer, signal: integer, failure: string },
  ),
  statusText: string,
  statusErrno: integer,
  reloadResult: string,
  restarts: integer,
  crashLoop: boolean,
  awaited: string,
  storedDescriptors: integer,
  nextElapse: time,
  lastTrigger: time,
  connections: integer,
  accepted: integer,
};

export const UNIT = namedFor<UnitStatus>('Unit')(status, sometimes);

export const UNIT_OVERVIEW = namedFor<UnitOverview>('UnitOverview')(
  { ...status, ports: listOf(object({ port: integer, protocol: choice('tcp', 'udp') })) },
  { ...sometimes, freePorts: mapOf(integer), cpuNanoseconds: number, memoryBytes: number, memoryPeak: number },
);

export const UNIT_DETAIL = namedFor<UnitDetail>('UnitDetail')(
  {
    ...status,
    dropInPaths: strings,
    fileState: string,
    changedOnDisk: boolean,
    processes: listOf(object({ pid: integer, parent: integer, command: string })),
    diagnostics: listOf(DIAGNOSTIC),
  },
  {
    ...sometimes,
    fragmentPath: string,
    cgroup: object(
      { freezerState: choice('running', 'freezing', 'frozen'), usage: mapOf(number) as Schema<Usage> },
      { path: string, memoryMax: number, tasksMax: number },
    ),
  },
);

export const PLAN = namedFor<PlanReport>('Plan')(
  {
    version: integer,
    ok: boolean,
    unit: string,
    jobs: listOf(object({ unit: string, type: jobType, wave: integer, after: strings }, { passedOver: boolean })),
    cycles: listOf(object({ units: strings, dropped: { type: ['string', 'null'] }, candidates: strings })),
    diagnostics: listOf(DIAGNOSTIC),
  },
  {
    cancels: strings,
    changes: described('Only `plan` on the command line gives this', anyObject as Schema<Difference>),
    systemd: object({ version: integer, source: string, reason: string }, { file: string }),
  },
);

export const LOG_ENTRY = namedFor<LogEntry>('LogEntry')(
  { time, unit: string, identifier: string, message: string },
  {
    pid: integer,
    priority: integer,
    cursor: string,
    fields: described(
      'Each value is text, or a list of bytes',
      mapOf(listOf<FieldValue>({ type: ['string', 'array'] })),
    ),
  },
);

export const TRACE = namedFor<Trace>('Trace')({
  version: integer,
  unit: string,
  jobs: listOf(
    object(
      {
        unit: string,
        type: jobType,
        after: strings,
        queued: number,
        ready: number,
        started: number,
        finished: number,
        result: string,
      },
      { cause: string },
    ),
  ),
});

export const JOB_REPLY = named(
  'JobReply',
  {
    unit: string,
    ok: boolean,
    /** `planned` for a dry run, `queued` where the caller did not wait, and `refused` where there is no plan. */
    result: string as Schema<JobResult | 'planned' | 'queued' | 'refused'>,
    plan: PLAN,
  },
  {
    refusal: string as Schema<PlanFailure['reason']>,
    cause: string,
    /** Only from `POST /jobs`: the unit's files have changed since the manager read them. */
    changedOnDisk: boolean,
    /** The jobs that the request has put in the queue. */
    queued: listOf(object({ id: integer, unit: string, type: string })),
  },
);
export type JobReply = Static<typeof JOB_REPLY>;

/** `output` has the `data`, in base64. `ended` has the `unit`, which is down with no job. */
export const TERMINAL_EVENT = object({ kind: choice('output', 'ended') }, { data: string, unit: UNIT });
export type TerminalEvent = Static<typeof TERMINAL_EVENT>;

export const SURROUNDINGS = object(
  { environment: mapOf(string), folder: string },
  { user: object({ uid: integer, gid: integer, groups: listOf(integer) }) },
);
export type ServiceSurroundings = Static<typeof SURROUNDINGS>;

export const UP_REPLY = object({
  ok: boolean,
  started: strings,
  restarted: strings,
  stopped: strings,
  /** Why each unit is restarted or stopped. */
  reasons: mapOf(string),
  /** The ports of FreePort=, by the stack's names for them. */
  ports: mapOf(integer),
  /** All that is meant to be up now. */
  units: strings,
  /** About `.env`, the ports and the Procfile. */
  warnings: strings,
  /** The warnings about the files of the units that have been started or stopped. */
  diagnostics: listOf(DIAGNOSTIC),
  failures: listOf(object({ unit: string, cause: string, lastLines: strings })),
});
export type UpReply = Static<typeof UP_REPLY>;

/** What `up` does to a running stack. */
export type Changes = Pick<UpReply, 'started' | 'restarted' | 'stopped' | 'reasons' | 'diagnostics'>;
