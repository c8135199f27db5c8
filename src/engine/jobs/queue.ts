import { covers, FAILURE_SPREADS_TO, isUp, merge } from '../../plan/job-types.js';
import { forEachOrdered } from '../../plan/order.js';
import type { JobType, Plan, PlannedJob } from '../../plan/types.js';
import type { DependencyKind } from '../../unit/dependency.js';
import { compareNames } from '../../unit/names.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { JobOutcome, Occurrence } from '../types.js';
import type { Machine, MachineContext } from '../units/machine.js';
import { HOLD_TIMER, Holds, type HoldTable } from './holds.js';
import { type Job, Ordering } from './job.js';
import { perform, verdictOnChange } from './perform.js';
import { Slots } from './slots.js';

export interface QueueListener {
  emit(occurrence: Occurrence): void;
  finished(job: Job, outcome: JobOutcome): void;
  idle(): void;
}

export interface InstallOptions {
  readonly borrowsSlot?: boolean;
  /** For a boot, whose table serves its shutdown too, or for a machine's own way down. */
  readonly holds?: (plan: Plan) => HoldTable;
}

const CANCELED: JobOutcome = { result: 'canceled', cause: 'another request cancelled it' };

/** A restart goes first: that of a unit which is down turns into a start at once, and only then can a failure reach it. */
const inTurn = (a: Job, b: Job): number =>
  Number(b.type === 'restart') - Number(a.type === 'restart') ||
  b.priority - a.priority ||
  compareNames(a.unit, b.unit);

/** The timers of a unit that bound its job, with the setting of each. */
const JOB_TIMERS = { job: 'JobTimeoutSec', 'running job': 'JobRunningTimeoutSec' } as const;

interface Counts {
  /** How many jobs there have been, and how many of them failed. */
  installed: number;
  failed: number;
  lastId: number;
  /** How often a job has become ready. */
  turns: number;
}

/** The jobs that are installed, at most one for a unit. Each runs once all that it is ordered after have finished. */
export class JobQueue {
  readonly jobs = new Map<string, Job>();
  readonly ordering = new Ordering();
  readonly counts: Counts;
  readonly holds: Holds;
  private readonly slots: Slots;
  /** Jobs that may have become runnable. */
  private readonly candidates = new Set<Job>();
  /** Jobs that are past waiting for others. While there is one, the queue is not stuck. */
  private readonly moving = new Set<Job>();
  private pumpIsDue = false;

  constructor(
    private readonly context: MachineContext,
    limit: number,
    private readonly listener: QueueListener,
  ) {
    this.slots = new Slots(context, limit, (job) => context.loop.run(() => this.run(job)));
    this.holds = new Holds(context, (job) => {
      if (job) this.save(job);
      if (job) this.candidates.add(job);
      this.schedule();
    });
    this.counts = context.records.earlier<Counts>('counts').get('jobs') ?? {
      installed: 0,
      failed: 0,
      lastId: 0,
      turns: 0,
    };
  }

  /** Goes on with the jobs of an earlier manager, once the units' machines are there. */
  resume(jobs: readonly Job[], machines: readonly Machine[]): void {
    for (const job of jobs) {
      this.jobs.set(job.unit, job);
      this.setState(job, job.state);
      if (job.loans?.includes(job.id)) this.slots.lendTo(job);
    }
    for (const machine of machines) this.slots.retake(machine);
    this.holds.resume(jobs, machines);
    this.rewire();
    const ready = jobs.filter(({ state }) => state === 'ready').sort((a, b) => (b.rank ?? 0) - (a.rank ?? 0));
    for (const job of ready) this.context.loop.defer(() => this.slots.request(job));
    this.schedule();
  }

  /** Returns the requested unit's job, if the plan has one. */
  install(plan: Plan, { borrowsSlot, holds }: InstallOptions = {}): Job | undefined {
    for (const unit of plan.cancels) {
      const job = this.jobs.get(unit);
      if (job) this.finish(job, CANCELED, false);
    }
    const { mode } = plan.request;
    const known = this.counts.lastId;
    if (holds) this.holds.use(holds(plan));
    if (mode === 'shutdown') this.holds.clear(this.jobs.values());
    const installed = plan.jobs.map((planned) => {
      const job = this.place(planned, mode === 'ignore-dependencies');
      job.irreversible ||= mode === 'replace-irreversibly' || mode === 'shutdown';
      if (holds || mode === 'shutdown') this.holds.add(job, holds ? 'boot' : 'shutdown');
      this.save(job);
      // Two jobs of the plan are ordered when the second of them gets here.
      if (job.state === 'waiting') this.wire(job);
      return job;
    });
    for (const job of installed.toReversed()) {
      let longest = 0;
      for (const waiter of this.ordering.waitersOf(job)) longest = Math.max(longest, waiter.priority);
      job.priority = longest + (this.context.machine(job.unit).takesSlot ? 1 : 0);
    }
    for (const job of installed) {
      const { id, unit, type } = job;
      if (id > known) this.listener.emit({ kind: 'job-queued', id, unit, type, after: this.waitsFor(job) });
    }
    const anchor = installed.find(({ unit }) => unit === plan.unit);
    if (anchor && borrowsSlot) this.slots.lendTo(anchor);
    this.spreadLoans();
    this.schedule();
    return anchor;
  }

  nextId(): number {
    this.context.records.put('counts', 'jobs', this.counts);
    return ++this.counts.lastId;
  }

  waitsFor(job: Job): string[] {
    return Array.from(this.ordering.blockersOf(job), ({ unit }) => unit);
  }

  /** Says whether the timer is one of the queue's. */
  timedOut(machine: Machine, timer: string): boolean {
    const { name, unit } = machine;
    const job = this.jobs.get(name);
    if (timer === HOLD_TIMER) this.holds.timerDue(machine, job);
    if (!(timer in JOB_TIMERS)) return timer === HOLD_TIMER;
    const span = formatTimeSpan(unit.unit[JOB_TIMERS[timer as keyof typeof JOB_TIMERS]] ?? 0);
    const cause =
      unit.type === 'device'
        ? `it did not ${job?.type === 'stop' ? 'go' : 'appear'} within ${span}`
        : `its ${job?.type} job took longer than ${span}`;
    if (job) this.finish(job, { result: 'timeout', cause });
    return true;
  }

  /** The graph has changed under the jobs. */
  rewire(): void {
    for (const job of this.jobs.values()) this.ordering.detach(job);
    for (const job of this.jobs.values()) this.wire(job);
    this.spreadLoans();
  }

  rerun(job: Job): void {
    this.setState(job, 'waiting');
    this.wire(job);
  }

  /** Says whether the unit's job accounts for the change. */
  unitChanged(machine: Machine): boolean {
    if (!machine.isStarting) this.slots.release(machine);
    this.holds.unitChanged(machine);
    const job = this.jobs.get(machine.name);
    if (!job) return false;
    const { outcome, expected } = verdictOnChange(job.type, job.state === 'running', machine);
    if (outcome) this.finish(job, outcome);
    else if (job.state === 'held') this.rerun(job);
    return expected;
  }

  /** With `spreads`, a failure takes along the jobs that needed this one. */
  finish(first: Job, firstOutcome: JobOutcome, spreads = true): void {
    if (first.type === 'restart' && firstOutcome.result === 'done') {
      first.type = 'start';
      this.rerun(first);
      this.spreadLoans();
      return;
    }
    const ended: [Job, JobOutcome][] = [[first, firstOutcome]];
    for (const [job, outcome] of ended) {
      if (job.state === 'finished') continue;
      this.remove(job, outcome);
      if (spreads) for (const casualty of this.casualtiesOf(job, outcome)) ended.push(casualty);
    }
  }

  private place({ unit, type }: PlannedJob, ignoresOrder: boolean): Job {
    const known = this.jobs.get(unit);
    if (known) {
      known.ignoresOrder ||= ignoresOrder;
      if (known.state === 'running' && covers(known.type, type)) return known;
      known.type = merge(known.type, type, this.context.machine(unit).activeState);
      if (known.state !== 'ready' || known.type !== 'start') this.setState(known, 'waiting');
      return known;
    }
    const job: Job = {
      id: this.nextId(),
      unit,
      type,
      state: 'waiting',
      irreversible: false,
      ignoresOrder,
      priority: 0,
    };
    this.counts.installed++;
    this.jobs.set(unit, job);
    limitTime(this.context.machine(unit), 'job');
    return job;
  }

  /** Orders a job against its neighbours' jobs. One that is running already waits for nothing. */
  private wire(job: Job): void {
    for (const waiter of this.ordering.detach(job)) this.consider(waiter);
    this.consider(job);
    if (job.ignoresOrder) return;
    const typeOf = (unit: string): JobType | undefined => this.jobs.get(unit)?.type;
    forEachOrdered(this.context.graph, job.unit, job.type, typeOf, (unit, goesFirst) => {
      const other = this.jobs.get(unit) as Job;
      const [later, earlier] = goesFirst ? [job, other] : [other, job];
      if (other.ignoresOrder || later.state === 'running') return;
      this.ordering.add(earlier, later);
      if (later.state !== 'waiting') this.setState(later, 'waiting');
    });
  }

  private spreadLoans(): void {
    for (const job of this.slots.spreadLoans(this.ordering)) {
      this.save(job);
      this.consider(job);
    }
  }

  private save(job: Job): void {
    this.context.records.put('job', job.id, job.state === 'finished' ? undefined : job);
    this.context.records.put('counts', 'jobs', this.counts);
  }

  private setState(job: Job, state: Job['state']): void {
    job.state = state;
    this.save(job);
    if (state === 'waiting' || state === 'finished') this.moving.delete(job);
    else this.moving.add(job);
  }

  private consider(job: Job): void {
    this.candidates.add(job);
    this.schedule();
  }

  private schedule(): void {
    if (this.pumpIsDue) return;
    this.pumpIsDue = true;
    // As in systemd, all that a change sets off is queued before the next job runs, since it may cancel that job.
    this.context.loop.deferToEnd(() => this.pump());
  }

  private pump(): void {
    this.pumpIsDue = false;
    const isNext = (job: Job): boolean => job.state === 'waiting' && this.ordering.blockersOf(job).size === 0;
    const isFree = (job: Job): boolean => isNext(job) && !(this.holds.holdsBack(job) && !this.slots.hasLoan(job));
    const free = [...this.candidates].filter(isFree).sort(inTurn);
    this.candidates.clear();
    for (const job of free) {
      if (!isFree(job)) continue;
      const { id, unit, type } = job;
      const machine = this.context.machine(unit);
      job.rank = job.priority * 2 ** 32 - ++this.counts.turns;
      this.setState(job, 'ready');
      this.listener.emit({ kind: 'job-ready', id, unit, type });
      if (type === 'start' && machine.takesSlot && machine.canStart) this.slots.request(job);
      else this.run(job);
    }
    if (this.pumpIsDue) return;
    if (this.jobs.size === 0 && !this.holds.isBusy) this.listener.idle();
    else if (!this.holds.release(this.moving, isNext) && this.moving.size === 0) this.breakDeadlock();
  }

  private run(job: Job): void {
    const { id, unit, type } = job;
    const machine = this.context.machine(unit);
    this.setState(job, 'running');
    this.listener.emit({ kind: 'job-started', id, unit, type });
    if (machine.state.timers['running job'] === undefined) limitTime(machine, 'running job');
    this.holds.started(job, machine);
    machine.step(() => {
      const progress = perform(type, machine);
      if (progress === 'held') this.setState(job, 'held');
      else if (progress !== 'running') this.finish(job, progress);
    });
    if (!machine.isStarting) this.slots.release(machine);
  }

  /** Each plan is free of cycles, but a restart turns round when its stop is done, and the files may change meanwhile. */
  private breakDeadlock(): void {
    const oldest = (jobs: Iterable<Job>): Job | undefined => [...jobs].sort((a, b) => a.id - b.id)[0];
    const seen = new Set<Job>();
    let job = oldest(this.jobs.values()) as Job;
    for (; !seen.has(job); job = oldest(this.ordering.blockersOf(job)) ?? job) seen.add(job);
    if (this.ordering.blockersOf(job).size > 0)
      this.finish(job, { result: 'canceled', cause: 'it is part of an ordering cycle among the queued jobs' });
    else this.consider(job);
  }

  private remove(job: Job, outcome: JobOutcome): void {
    const { id, unit, type } = job;
    this.setState(job, 'finished');
    this.jobs.delete(unit);
    if (outcome.result === 'failed' || outcome.result === 'invalid') this.counts.failed++;
    this.slots.endLoan(job);
    const machine = this.context.machine(unit);
    for (const timer in JOB_TIMERS) machine.setTimer(timer);
    machine.save();
    for (const waiter of this.ordering.detach(job))
      if (this.ordering.blockersOf(waiter).size === 0) this.consider(waiter);
    this.listener.emit({ kind: 'job-finished', id, unit, type, ...outcome });
    this.holds.finished(job, machine);
    this.listener.finished(job, outcome);
    this.schedule();
  }

  private casualtiesOf({ unit, type }: Job, { result }: JobOutcome): [Job, JobOutcome][] {
    const starts = type === 'start' || type === 'verify-active';
    const along = (kinds: readonly DependencyKind[], cause: string): [Job, JobOutcome][] => {
      const casualties: [Job, JobOutcome][] = [];
      for (const kind of kinds) {
        for (const other of this.context.graph.neighbours(unit, kind)) {
          const job = this.jobs.get(other);
          if (job?.type === 'start' || job?.type === 'verify-active')
            casualties.push([job, { result: 'dependency', cause }]);
        }
      }
      return casualties;
    };
    if (result === 'done')
      return starts && !isUp(this.context.machine(unit).activeState)
        ? along(['RequisiteOf'], `it needs ${unit} to be active`)
        : [];
    if (starts)
      return along(
        FAILURE_SPREADS_TO,
        `it requires ${unit}, which ${result === 'skipped' ? 'is not active' : 'did not start'}`,
      );
    return type === 'stop' ? along(['ConflictedBy'], `it conflicts with ${unit}, which did not stop`) : [];
  }
}

function limitTime(machine: Machine, timer: keyof typeof JOB_TIMERS): void {
  const limit = machine.unit.unit[JOB_TIMERS[timer]];
  if (limit === undefined || !Number.isFinite(limit)) return;
  machine.setTimer(timer, limit);
  machine.save();
}
