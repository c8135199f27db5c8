import { covers, FAILURE_SPREADS_TO, isUp, merge } from '../../plan/job-types.js';
import { forEachOrdered } from '../../plan/order.js';
import type { JobType, Plan, PlannedJob } from '../../plan/types.js';
import type { DependencyKind } from '../../unit/dependency.js';
import { compareNames } from '../../unit/names.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { JobOutcome, Occurrence } from '../types.js';
import type { Machine, MachineContext } from '../units/machine.js';
import { Job } from './job.js';
import { Lockstep } from './lockstep.js';
import { perform, verdictOnChange } from './perform.js';
import { Slots } from './slots.js';

export interface QueueListener {
  emit(occurrence: Occurrence): void;
  finished(job: Job, outcome: JobOutcome): void;
  idle(): void;
}

export interface InstallOptions {
  readonly borrowsSlot?: boolean;
  readonly lockstep?: boolean;
}

const CANCELED: JobOutcome = { result: 'canceled', cause: 'another request cancelled it' };

/** A restart goes first: that of a unit which is down turns into a start at once, and only then can a failure reach it. */
const inTurn = (a: Job, b: Job): number =>
  Number(b.type === 'restart') - Number(a.type === 'restart') ||
  b.priority - a.priority ||
  compareNames(a.unit, b.unit);

/** The jobs that are installed, at most one for a unit. Each runs once all that it is ordered after have finished. */
export class JobQueue {
  readonly jobs = new Map<string, Job>();
  /** How many jobs there have been, and how many of them failed. */
  readonly counts = { installed: 0, failed: 0 };
  private readonly slots: Slots;
  private readonly lockstep = new Lockstep();
  /** Jobs that may have become runnable. */
  private readonly candidates = new Set<Job>();
  /** Jobs that are past waiting for others. While there is one, the queue is not stuck. */
  private readonly moving = new Set<Job>();
  private pumpIsDue = false;
  private lastId = 0;

  constructor(
    private readonly context: MachineContext,
    limit: number,
    private readonly listener: QueueListener,
  ) {
    this.slots = new Slots(limit, (job) => context.loop.run(() => this.run(job)));
  }

  /** Returns the requested unit's job, if the plan has one. */
  install(plan: Plan, { borrowsSlot, lockstep }: InstallOptions = {}): Job | undefined {
    for (const unit of plan.cancels) {
      const job = this.jobs.get(unit);
      if (job) this.finish(job, CANCELED, false);
    }
    const { mode } = plan.request;
    const known = this.lastId;
    const installed = plan.jobs.map((planned) => {
      const job = this.place(planned, mode === 'ignore-dependencies');
      job.irreversible ||= mode === 'replace-irreversibly' || mode === 'shutdown';
      if (lockstep) this.lockstep.add(job, planned.wave);
      // Two jobs of the plan are ordered when the second of them gets here.
      if (job.state === 'waiting') this.wire(job);
      return job;
    });
    for (const job of installed.toReversed()) {
      let longest = 0;
      for (const waiter of job.waiters) longest = Math.max(longest, waiter.priority);
      job.priority = longest + (this.context.machine(job.unit).takesSlot ? 1 : 0);
    }
    for (const { id, unit, type, blockers } of installed) {
      if (id > known)
        this.listener.emit({
          kind: 'job-queued',
          id,
          unit,
          type,
          after: [...blockers].map((blocker) => blocker.unit),
        });
    }
    const anchor = installed.find(({ unit }) => unit === plan.unit);
    if (anchor && borrowsSlot) this.slots.lendTo(anchor);
    this.spreadLoans();
    this.schedule();
    return anchor;
  }

  nextId(): number {
    return ++this.lastId;
  }

  /** The graph has changed under the jobs. */
  rewire(): void {
    for (const job of this.jobs.values()) job.detach();
    for (const job of this.jobs.values()) this.wire(job);
    this.spreadLoans();
  }

  rerun(job: Job): void {
    this.setState(job, 'waiting');
    this.wire(job);
  }

  /** Says whether the unit's job accounts for the change. */
  unitChanged(machine: Machine): boolean {
    if (!machine.isStarting) this.slots.release(machine.name);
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
    const job = new Job(this.nextId(), unit, type);
    this.counts.installed++;
    job.ignoresOrder = ignoresOrder;
    this.jobs.set(unit, job);
    this.limitTime(job, 'queued', this.context.machine(unit).unit.unit.JobTimeoutSec);
    return job;
  }

  /** Orders a job against its neighbours' jobs. One that is running already waits for nothing. */
  private wire(job: Job): void {
    for (const waiter of job.detach()) this.consider(waiter);
    this.consider(job);
    if (job.ignoresOrder) return;
    const typeOf = (unit: string): JobType | undefined => this.jobs.get(unit)?.type;
    forEachOrdered(this.context.graph, job.unit, job.type, typeOf, (unit, goesFirst) => {
      const other = this.jobs.get(unit) as Job;
      const [later, earlier] = goesFirst ? [job, other] : [other, job];
      if (other.ignoresOrder || later.state === 'running') return;
      later.waitFor(earlier);
      this.setState(later, 'waiting');
    });
  }

  private spreadLoans(): void {
    for (const job of this.slots.spreadLoans()) this.consider(job);
  }

  private setState(job: Job, state: Job['state']): void {
    job.state = state;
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
    const isFree = (job: Job): boolean =>
      job.state === 'waiting' && job.blockers.size === 0 && !(this.lockstep.holdsBack(job) && !this.slots.hasLoan(job));
    const free = [...this.candidates].filter(isFree).sort(inTurn);
    this.candidates.clear();
    for (const job of free) {
      if (!isFree(job)) continue;
      const { id, unit, type } = job;
      const machine = this.context.machine(unit);
      this.setState(job, 'ready');
      this.listener.emit({ kind: 'job-ready', id, unit, type });
      if (type === 'start' && machine.takesSlot && machine.canStart) this.slots.request(job);
      else this.run(job);
    }
    if (this.pumpIsDue) return;
    if (this.jobs.size === 0) this.listener.idle();
    else if (this.moving.size === 0) this.breakDeadlock();
  }

  private run(job: Job): void {
    const { id, unit, type } = job;
    const machine = this.context.machine(unit);
    this.setState(job, 'running');
    this.listener.emit({ kind: 'job-started', id, unit, type });
    if (!job.timeouts.running) this.limitTime(job, 'running', machine.unit.unit.JobRunningTimeoutSec);
    machine.guarded(() => {
      const progress = perform(type, machine);
      if (progress === 'held') this.setState(job, 'held');
      else if (progress !== 'running') this.finish(job, progress);
    })();
    if (!machine.isStarting) this.slots.release(unit);
  }

  /** Each plan is free of cycles, but a restart turns round when its stop is done, and the files may change meanwhile. */
  private breakDeadlock(): void {
    const seen = new Set<Job>();
    let job = this.jobs.values().next().value as Job;
    while (!seen.has(job) && job.blockers.size > 0) {
      seen.add(job);
      job = job.blockers.values().next().value as Job;
    }
    if (job.blockers.size > 0)
      this.finish(job, { result: 'canceled', cause: 'it is part of an ordering cycle among the queued jobs' });
    else for (const released of [job, ...this.lockstep.remove(job)]) this.consider(released);
  }

  private limitTime(job: Job, since: keyof Job['timeouts'], limit: number | undefined): void {
    if (limit === undefined || !Number.isFinite(limit)) return;
    const outcome: JobOutcome = {
      result: 'timeout',
      cause: `its ${job.type} job took longer than ${formatTimeSpan(limit)}`,
    };
    job.timeouts[since] = this.context.host.clock.after(limit, () =>
      this.context.loop.run(() => this.finish(job, outcome)),
    );
  }

  private remove(job: Job, outcome: JobOutcome): void {
    const { id, unit, type } = job;
    this.setState(job, 'finished');
    this.jobs.delete(unit);
    if (outcome.result === 'failed' || outcome.result === 'invalid') this.counts.failed++;
    this.slots.endLoan(job);
    job.timeouts.queued?.();
    job.timeouts.running?.();
    for (const waiter of job.detach()) if (waiter.blockers.size === 0) this.consider(waiter);
    for (const released of this.lockstep.remove(job)) this.consider(released);
    this.listener.emit({ kind: 'job-finished', id, unit, type, ...outcome });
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
