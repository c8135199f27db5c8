// The first pass: adds the requested job and, depth first, all that it pulls in.

import type { DependencyKind } from '../unit/dependency.js';
import { canReload, ignoresIsolate, isPerpetual, type Unit } from '../unit/unit.js';
import { collapse, isDown } from './job-types.js';
import type { Job, Transaction } from './transaction.js';
import type { JobType, PlanFailure, RequestType } from './types.js';

interface Step {
  readonly kind: DependencyKind;
  readonly adds: RequestType;
  readonly hard: boolean;
}

const steps = (adds: RequestType, strength: 'hard' | 'soft', ...kinds: DependencyKind[]): Step[] =>
  kinds.map((kind) => ({ kind, adds, hard: strength === 'hard' }));

const GOING_UP = [
  ...steps('start', 'hard', 'Requires', 'BindsTo'),
  ...steps('start', 'soft', 'Wants', 'Upholds'),
  ...steps('verify-active', 'hard', 'Requisite'),
  ...steps('stop', 'hard', 'Conflicts'),
  ...steps('stop', 'soft', 'ConflictedBy'),
];
const DEPENDENTS = ['RequiredBy', 'RequisiteOf', 'BoundBy', 'ConsistsOf'] as const;

const STEPS: Readonly<Record<JobType, readonly Step[]>> = {
  start: GOING_UP,
  restart: [...GOING_UP, ...steps('try-restart', 'hard', ...DEPENDENTS)],
  stop: steps('stop', 'hard', ...DEPENDENTS, 'PropagatesStopTo'),
  reload: steps('try-reload', 'soft', 'PropagatesReloadTo'),
  'verify-active': [],
};

const STOP_WITHOUT_PROPAGATION = steps('stop', 'hard', ...DEPENDENTS);
const STOP_WITH_TRIGGERS = [...STEPS.stop, ...steps('stop', 'hard', 'TriggeredBy')];
const RESTART_WITH_PROPAGATION = [...STEPS.restart, ...steps('stop', 'hard', 'PropagatesStopTo')];

/** @param via The kind of edge by which the job came. The requested job has none. */
function stepsFor({ rules, anchor, request }: Transaction, job: Job, via: DependencyKind | undefined): readonly Step[] {
  if (job === anchor && job.type === 'stop' && request.mode === 'triggering') return STOP_WITH_TRIGGERS;
  if (!rules.propagatesStopGracefully) return STEPS[job.type];
  const propagates = job === anchor || via === 'PropagatesStopTo';
  if (job.type === 'restart' && propagates) return RESTART_WITH_PROPAGATION;
  return job.type === 'stop' && !propagates ? STOP_WITHOUT_PROPAGATION : STEPS[job.type];
}

/** The job that a step adds to a unit; undefined where there is nothing to do. */
function jobTypeFor(transaction: Transaction, { kind, adds }: Step, unit: string): JobType | undefined {
  if (kind === 'PropagatesStopTo' && transaction.rules.propagatesStopGracefully) {
    if (transaction.find(unit, 'stop') || transaction.find(unit, 'restart')) return undefined;
    return transaction.find(unit, 'start') ? 'restart' : 'stop';
  }
  return adds === 'start' || adds === 'stop' ? adds : collapse(adds, transaction.situation.stateOf(unit));
}

export function addAnchor(transaction: Transaction, unit: Unit): PlanFailure | undefined {
  const { request, situation } = transaction;
  const type = collapse(request.type, situation.stateOf(unit.name));
  if (request.mode === 'isolate' && unit.loadState === 'loaded' && !unit.unit.AllowIsolate) {
    return {
      reason: 'not-isolatable',
      unit: unit.name,
      message: `${unit.name} cannot be isolated: it lacks AllowIsolate=yes`,
    };
  }
  const obstacle = obstacleTo(transaction, unit, type ?? 'start');
  if (obstacle || !type) return obstacle;
  transaction.anchor = transaction.add(unit.name, type);
  return request.mode === 'ignore-dependencies' || request.mode === 'ignore-requirements'
    ? undefined
    : expand(transaction, transaction.anchor);
}

/** Adds a stop for every unit that is up and has no place in the transaction. */
export function addIsolationStops(transaction: Transaction): void {
  const { graph, situation, anchor, request } = transaction;
  if (!anchor) return;
  const final = request.mode === 'shutdown';
  const wanted = new Set(transaction.jobs.keys());
  const stays = (unit: Unit | undefined): boolean =>
    unit !== undefined && (wanted.has(unit.name) || (!final && ignoresIsolate(unit)));
  for (const unit of graph.units()) {
    const { name } = unit;
    if (transaction.jobs.has(name) || stays(unit) || isPerpetual(name)) continue;
    if (isDown(situation.stateOf(name)) && !situation.queued.has(name)) continue;
    if (
      !final &&
      transaction.rules.isolateSparesTriggeredUnits &&
      graph.neighbours(name, 'TriggeredBy').some((trigger) => stays(graph.get(trigger)))
    )
      continue;
    const job = transaction.add(name, 'stop');
    // A shutdown must go ahead even where one of its stops cannot.
    transaction.link(anchor, job, undefined, !final);
    expand(transaction, job);
  }
}

interface Frame {
  readonly job: Job;
  readonly steps: readonly Step[];
  step: number;
  /** The neighbours along that step's kind of edge, and how many of them have been seen to. */
  others: readonly string[];
  seen: number;
}

/** A failure travels up the hard links until a soft one absorbs it. What was added on the way stays. */
function expand(transaction: Transaction, first: Job): PlanFailure | undefined {
  const { graph } = transaction;
  const stack: Frame[] = [frameFor(transaction, first)];
  while (stack.length > 0) {
    const frame = stack[stack.length - 1] as Frame;
    if (frame.seen === frame.others.length) {
      const step = frame.steps[++frame.step];
      frame.seen = 0;
      if (step) frame.others = graph.neighbours(frame.job.unit, step.kind);
      else stack.pop();
      continue;
    }
    const { kind, hard } = stepOf(frame);
    const name = frame.others[frame.seen++] as string;
    const type = jobTypeFor(transaction, stepOf(frame), name);
    const known = type && transaction.find(name, type);
    if (known) {
      transaction.link(frame.job, known, kind, hard);
      continue;
    }
    const unit = graph.get(name);
    if (!type || !unit) continue;

    const failure = obstacleTo(transaction, unit, type);
    if (failure?.reason === 'not-applicable') continue;
    if (failure) {
      if (!unwind(transaction, stack, name, failure)) return failure;
      continue;
    }
    const job = transaction.add(name, type);
    transaction.link(frame.job, job, kind, hard);
    stack.push(frameFor(transaction, job, kind));
  }
  return undefined;
}

const frameFor = (transaction: Transaction, job: Job, via?: DependencyKind): Frame => ({
  job,
  steps: stepsFor(transaction, job, via),
  step: -1,
  others: [],
  seen: 0,
});

const stepOf = (frame: Frame): Step => frame.steps[frame.step] as Step;

/** Says whether a soft link absorbed the failure. */
function unwind(transaction: Transaction, stack: Frame[], name: string, failure: PlanFailure): boolean {
  let unit = name;
  for (let frame = stack.at(-1); frame; frame = stack.at(-1)) {
    const { kind, hard } = stepOf(frame);
    transaction.refusals.push({ by: frame.job.unit, kind, unit, failure });
    if (!hard) return true;
    stack.pop();
    if (!transaction.rules.keepsJobWithMissingRequirement) transaction.remove(frame.job, 'lost-requirement', unit);
    unit = frame.job.unit;
  }
  return false;
}

export const UNLOADED = {
  'not-found': 'was not found',
  masked: 'is masked',
  'bad-setting': 'has a bad setting',
  error: 'cannot be read',
} as const;

function obstacleTo({ graph }: Transaction, unit: Unit, type: JobType): PlanFailure | undefined {
  const { name, loadState } = unit;
  if (type !== 'stop' && loadState !== 'loaded')
    return { reason: loadState, unit: name, message: `${name} ${UNLOADED[loadState]}` };
  const inapplicable = (why: string): PlanFailure => ({
    reason: 'not-applicable',
    unit: name,
    message: `${name} ${why}`,
  });
  if ((type === 'stop' || type === 'restart') && isPerpetual(name)) return inapplicable('can never stop');
  if (type === 'restart' && unit.type === 'device') return inapplicable('cannot be restarted');
  if (type === 'reload' && !canReload(unit) && graph.neighbours(name, 'PropagatesReloadTo').length === 0) {
    return inapplicable('cannot be reloaded: it has no ExecReload=');
  }
  return undefined;
}
