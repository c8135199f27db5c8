// Jobs on the bus: queueing them, systemd's errors for a plan that fails, and the Job object.

import { BusError, type Value } from '../../dbus/types.js';
import type { Submission } from '../../engine/manager.js';
import type { JobStatus } from '../../engine/types.js';
import type { JobMode, Plan, PlanFailure, Request } from '../../plan/types.js';
import { jobState } from '../api.js';
import { LOAD_ERRORS, loadErrorText } from '../properties/of-unit.js';
import { pathOfJob, pathOfUnit } from '../properties/paths.js';
import { JOB_PROPERTIES } from '../properties/table.js';
import type { JobView } from '../properties/view.js';
import { JOB_MODES } from '../requests.js';
import {
  type Call,
  changing,
  type Interface,
  invalidArguments,
  reading,
  standardError,
  systemdError,
} from './method.js';

export function jobMode(word: string): JobMode {
  const mode = JOB_MODES.find((each) => each === word);
  if (mode) return mode;
  if (word !== 'restart-dependencies') throw invalidArguments(`Job mode ${word} invalid`);
  throw standardError(
    'NotSupported',
    `Job mode ${word} is not supported: name the other units in requests of their own.`,
  );
}

/** The names and the words are systemd's, since `systemctl` picks its exit code by the one and scripts look for the other. */
function errorFor({ request }: Plan, { unit, message, ...failure }: PlanFailure): BusError {
  // systemd looks at AllowIsolate= before it looks at whether the unit has loaded.
  const isUnloadedGoal = request.mode === 'isolate' && unit === request.unit && failure.reason in LOAD_ERRORS;
  const reason = isUnloadedGoal ? 'not-isolatable' : failure.reason;
  switch (reason) {
    case 'not-found':
    case 'masked':
    case 'bad-setting':
    case 'error':
      return new BusError(
        LOAD_ERRORS[reason],
        request.type === 'stop' ? `Unit ${unit} not loaded.` : loadErrorText(unit, reason),
      );
    case 'not-applicable':
      return systemdError('JobTypeNotApplicable', `Job type ${request.type} is not applicable for unit ${unit}.`);
    case 'not-isolatable':
      return systemdError('NoIsolation', 'Operation refused, unit may not be isolated.');
    case 'refused':
      return systemdError(
        'OnlyByDependency',
        `Operation refused, unit ${unit} may be requested by dependency only (it is configured to refuse manual start/stop).`,
      );
    case 'conflict':
      return systemdError('TransactionJobsConflicting', `Transaction contains conflicting jobs: ${message}.`);
    case 'cycle':
      return systemdError('TransactionOrderIsCyclic', 'Transaction order is cyclic. See system logs for details.');
    case 'destructive':
      return systemdError(
        'TransactionIsDestructive',
        `Transaction for ${request.unit}/${request.type} is destructive (${message}).`,
      );
  }
}

/** Gives the id of the job that `submit` queues. The caller learns its result from a signal, so it is followed first. */
export function queueJob({ service, client }: Call, submit: () => Submission): { id: number; plan: Plan } {
  service.follow(client);
  const { plan, jobId } = submit();
  if (plan.failure) throw errorFor(plan, plan.failure);
  return { id: service.signals.announceJob(plan.unit, jobId), plan };
}

export function queueRequest(call: Call, request: Request): { id: number; plan: Plan } {
  if (request.mode === 'isolate' && request.type !== 'start')
    throw invalidArguments('Isolate is only valid for start.');
  if (request.mode === 'triggering' && request.type !== 'stop')
    throw invalidArguments('--job-mode=triggering is only valid for stop.');
  return queueJob(call, () => call.target.manager.submit(request, call.client.pid));
}

export function jobNumbered({ target }: Pick<Call, 'target'>, id: number): JobStatus {
  const job = target.manager.jobs().find((each) => each.id === id);
  if (job) return job;
  throw systemdError('NoSuchJob', `Job ${id} does not exist.`);
}

export const jobRow = (job: JobStatus): Value => [
  job.id,
  job.unit,
  job.type,
  jobState(job),
  pathOfJob(job.id),
  pathOfUnit(job.unit),
];

export const jobsAfter = ({ target }: Call, { unit }: JobStatus): Value[] => [
  target.manager
    .jobs()
    .filter(({ waitsFor }) => waitsFor.includes(unit))
    .map(jobRow),
];

export const jobsBefore = ({ target }: Call, { waitsFor }: JobStatus): Value[] => [
  waitsFor.flatMap((unit) => target.manager.jobOf(unit) ?? []).map(jobRow),
];

export function cancelJob({ target }: Call, { id }: JobStatus): void {
  if (!target.manager.cancel(id)) throw standardError('Failed', `Job ${id} is irreversible, and cannot be cancelled.`);
}

export const JOB_INTERFACE: Interface<JobView> = {
  name: 'org.freedesktop.systemd1.Job',
  methods: [
    changing('Cancel', (call, { job }) => cancelJob(call, job)),
    reading('GetAfter -> jobs:a(usssoo)', (call, { job }) => jobsAfter(call, job)),
    reading('GetBefore -> jobs:a(usssoo)', (call, { job }) => jobsBefore(call, job)),
  ],
  properties: () => JOB_PROPERTIES,
};
