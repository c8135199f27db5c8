// Carries out a user's verb through the planner.
import type { Manager, Submission } from '../engine/manager.js';
import type { JobMode, Plan, Request } from '../plan/types.js';
import { planReport } from '../report/plan.js';
import { canReload } from '../unit/unit.js';
import type { Verb } from './api.js';
import type { JobReply } from './replies.js';

/** The modes that a caller may ask for. */
export const JOB_MODES: readonly JobMode[] = [
  'replace',
  'fail',
  'isolate',
  'flush',
  'replace-irreversibly',
  'ignore-dependencies',
  'ignore-requirements',
  'triggering',
];

export interface RequestOptions {
  readonly dryRun?: boolean;
  /** By default the reply waits for the job's end. */
  readonly wait?: boolean;
  readonly mode?: JobMode;
  readonly callerPid?: number;
}

export function requestFor(manager: Manager, verb: Verb, unit: string, mode: JobMode = 'replace'): Request {
  switch (verb) {
    case 'isolate':
      return { unit, type: 'start', mode: 'isolate' };
    case 'reload-or-restart':
      return { unit, type: canReload(manager.unit(unit)) ? 'reload-or-start' : 'restart', mode };
    case 'try-reload-or-restart':
      return { unit, type: canReload(manager.unit(unit)) ? 'try-reload' : 'try-restart', mode };
    default:
      return { unit, type: verb, mode };
  }
}

/** All the units are queued before any job runs, so the order among them holds. */
export function carryOut(
  manager: Manager,
  verb: Verb,
  units: readonly string[],
  { dryRun, wait = true, mode, callerPid }: RequestOptions,
): Promise<JobReply[]> {
  const requests = units.map((unit) => requestFor(manager, verb, manager.status(unit).name, mode));
  const ids = new Map<string, number>();
  if (dryRun) return Promise.resolve(requests.map((request) => replyFor(manager.preview(request), ids, 'planned')));
  // A job with nothing to wait for is over before submitAll returns, so its id is to be had only from its event.
  const unsubscribe = manager.subscribe(
    (event) => 'id' in event && !ids.has(event.unit) && ids.set(event.unit, event.id),
  );
  let submissions: Submission[];
  try {
    submissions = manager.submitAll(requests, callerPid);
  } finally {
    unsubscribe();
  }
  return Promise.all(submissions.map((submission) => replyTo(submission, wait, ids)));
}

/** @param ids The id of each unit's job. */
export async function replyTo({ plan, outcome }: Submission, wait = true, ids: JobIds = new Map()): Promise<JobReply> {
  const { result, cause } = wait ? await outcome : ({ result: 'queued', cause: undefined } as const);
  return replyFor(plan, ids, result, cause);
}

type JobIds = ReadonlyMap<string, number>;

const replyFor = (plan: Plan, ids: JobIds, result: JobReply['result'], cause?: string): JobReply => ({
  unit: plan.request.unit,
  ok: plan.ok && ['done', 'skipped', 'planned', 'queued'].includes(result),
  result: plan.ok ? result : 'refused',
  refusal: plan.failure?.reason,
  cause: plan.failure?.message ?? cause,
  plan: planReport(plan),
  queued: plan.jobs.flatMap(({ unit, type }) => {
    const id = ids.get(unit);
    return id === undefined ? [] : { id, unit, type };
  }),
});
