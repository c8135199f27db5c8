import type { Cancel } from '../base/cancel.js';
import { BootwaveError } from '../base/errors.js';
import type { ProcessInfo } from '../base/process.js';
import type { Graph, UnitProvider } from '../graph/types.js';
import { bootRequest } from '../plan/plan.js';
import type { Plan, Request } from '../plan/types.js';
import { compareNames, isTemplate, withInstance } from '../unit/names.js';
import type { Unit } from '../unit/unit.js';
import { Core, type CoreOptions } from './core.js';
import type { Job } from './jobs/job.js';
import { DONE } from './jobs/perform.js';
import type { InstallOptions } from './jobs/queue.js';
import { refusalOf } from './refusal.js';
import { jobStatus, unitStatus } from './status.js';
import type { JobOutcome, JobStatus, ManagerEvent, ShutdownReason, SystemState, UnitStatus } from './types.js';
import type { Handover } from './units/history.js';
import type { Machine } from './units/machine.js';

export interface ManagerOptions extends CoreOptions {
  /** Finishes each wave of the boot before the next. */
  readonly lockstep?: boolean;
  /** Reads the unit files anew. */
  readonly reloadUnits?: () => Promise<UnitProvider>;
  /** The same without running generators, and only where a folder of the search path has changed. */
  readonly refreshUnits?: () => UnitProvider | undefined;
}

export interface Submission {
  /** Not `ok` where the request was refused; then nothing has changed. */
  readonly plan: Plan;
  /** The end of the requested unit's own job: `done` at once where there is nothing to do, `failed` where refused. */
  readonly outcome: Promise<JobOutcome>;
  /** The id of that job, where there is one. */
  readonly jobId?: number;
}

/** What a unit in use remembers, beyond its status. */
export type UnitHistory = Readonly<
  Pick<Machine, 'activeState' | 'subState' | 'moments' | 'runs' | 'mainRun' | 'unmet' | 'startedWith' | 'wasStopped'>
>;

/** A running boot. Names may be aliases, and a method throws a BootwaveError for one that is not a unit's. */
export class Manager {
  bootPlan: Plan | undefined;
  /** The job events of the boot, until the queue was first empty. */
  readonly bootEvents: ManagerEvent[] = [];
  private readonly core: Core;

  constructor(private readonly options: ManagerOptions) {
    this.core = new Core(options);
    const unsubscribe = this.subscribe((event) => {
      if ('id' in event) this.bootEvents.push(event);
      if (event.kind === 'system-changed') unsubscribe();
    });
  }

  get state(): SystemState {
    return this.core.state;
  }

  get graph(): Graph {
    return this.core.graph;
  }

  /** What `set-environment` has set. */
  get environment(): Map<string, string> {
    return this.core.environment;
  }

  /** The code to exit with after a request to halt, power off or exit. */
  get exitCode(): number {
    return this.core.exitCode;
  }

  set exitCode(code: number) {
    this.core.exitCode = code;
  }

  get jobCounts(): Readonly<Record<'installed' | 'failed', number>> {
    return this.core.queue.counts;
  }

  /** Settles when a shutdown has stopped every unit. */
  get stopped(): Promise<ShutdownReason> {
    return this.core.stopped;
  }

  /** @param onPlanned Sees the plan before any of its jobs runs. */
  boot(name: string, onPlanned?: (plan: Plan) => void, others: readonly string[] = []): Submission {
    const unit = this.concrete(name);
    this.core.registry.kept.add(unit.name);
    return this.core.loop.run(() => {
      const submission = this.enqueue(bootRequest(this.graph, unit.name), { lockstep: this.options.lockstep });
      this.bootPlan = submission.plan;
      onPlanned?.(submission.plan);
      for (const other of others) {
        this.core.registry.kept.add(this.concrete(other).name);
        const { plan } = this.enqueue({ unit: other, type: 'start', mode: 'replace' }, {});
        onPlanned?.(plan);
      }
      return submission;
    });
  }

  /** Settles once the boot has no job left, or a shutdown has begun. */
  get booted(): Promise<void> {
    return this.until(() => this.state !== 'starting', undefined, 'system-changed');
  }

  /**
   * Settles once `holds` does, or `signal` aborts. One step can pass through several states, so it is asked after each step.
   * With `kind`, only after a step that has such an event.
   */
  until(holds: () => boolean, signal?: AbortSignal, kind?: ManagerEvent['kind']): Promise<void> {
    return new Promise((resolve) => {
      let isLookDue = false;
      const look = (): void => {
        isLookDue = false;
        if (!signal?.aborted && !holds()) return;
        unsubscribe();
        resolve();
      };
      const unsubscribe = this.subscribe((event) => {
        if (isLookDue || (kind && event.kind !== kind)) return;
        queueMicrotask(look);
        isLookDue = true;
      });
      signal?.addEventListener('abort', look);
      look();
    });
  }

  /** The states of all that the boot's unit requires, at any depth, and of that unit itself. */
  requirements(): UnitStatus[] {
    const required = new Set(this.bootPlan ? [this.bootPlan.unit] : []);
    for (const name of required) {
      for (const kind of ['Requires', 'BindsTo'] as const)
        for (const other of this.graph.neighbours(name, kind)) required.add(other);
    }
    return Array.from(required, (name) => this.graph.get(name)).flatMap((unit) => (unit ? this.statusOf(unit) : []));
  }

  isPassedOver(name: string): boolean {
    return this.core.registry.machines.get(name)?.isPassedOver ?? false;
  }

  /** A user's request. */
  submit(request: Request, callerPid?: number): Submission {
    return this.submitAll([request], callerPid)[0] as Submission;
  }

  /**
   * Queues all before any job runs. A request from inside a unit borrows a slot, as that unit may be holding the last;
   * so does one from nobody knows where, while a job is running.
   */
  submitAll(requests: readonly Request[], callerPid?: number): Submission[] {
    this.refresh();
    const borrowsSlot =
      this.hasStartingUnit() && (callerPid === undefined || this.core.host.unitOf(callerPid) !== undefined);
    return this.core.loop.run(() =>
      requests.map((request) => {
        const refusal = this.refusal(request);
        return refusal ? submissionOf(refusal, undefined) : this.enqueue(request, { borrowsSlot });
      }),
    );
  }

  /** What `submit` would plan. */
  preview(request: Request): Plan {
    this.refresh();
    return this.refusal(request) ?? this.core.plan(request);
  }

  previewShutdown(): Plan {
    return this.core.planShutdown();
  }

  /** A unit with no file comes back as `not-found`. */
  unit(name: string): Unit {
    if (this.graph.get(name)?.loadState !== 'loaded') this.refresh();
    return this.core.registry.load(name);
  }

  status(name: string): UnitStatus {
    return this.statusOf(this.concrete(name));
  }

  /** Every unit in memory, by name. */
  statuses(): UnitStatus[] {
    return [...this.graph.units()].sort((a, b) => compareNames(a.name, b.name)).map((unit) => this.statusOf(unit));
  }

  processes(name: string): readonly ProcessInfo[] {
    return this.core.machine(this.concrete(name).name).processes();
  }

  /** By the unit's real name. Undefined for one that nothing has used yet. */
  historyOf(name: string): UnitHistory | undefined {
    return this.core.registry.machines.get(name);
  }

  /** By the unit's real name. */
  jobOf(name: string): JobStatus | undefined {
    const job = this.core.queue.jobs.get(name);
    return job && jobStatus(job);
  }

  /** Keeps a unit in memory until cancelled, so that its result can still be read once it is down. */
  hold(name: string, holder = ''): Cancel {
    const { registry } = this.core;
    const hold = { name: this.concrete(name).name, holder };
    registry.holds.add(hold);
    return () => void (registry.holds.delete(hold) && registry.suspect(hold.name));
  }

  holdersOf(name: string): string[] {
    return [...this.core.registry.holds].flatMap((hold) => (hold.name === name && hold.holder) || []);
  }

  onDetailsChanged(listener: (name: string) => void): Cancel {
    this.core.detailListeners.add(listener);
    return () => this.core.detailListeners.delete(listener);
  }

  onForgotten(listener: (name: string) => void): Cancel {
    this.core.registry.onForgotten.add(listener);
    return () => this.core.registry.onForgotten.delete(listener);
  }

  /** Loads a unit that has just been defined with no file, and that others may have named before. */
  admit(name: string, handover: Handover): Unit {
    if (this.graph.get(name)?.loadState === 'not-found') this.core.switchTo(this.core.registry.provider, true);
    const machine = this.core.machine(name);
    machine.handover = handover;
    return machine.unit;
  }

  /** An id for a request that needed no job, where the caller's protocol wants one all the same. */
  spareJobId(): number {
    return this.core.queue.nextId();
  }

  jobs(): JobStatus[] {
    return Array.from(this.core.queue.jobs.values(), jobStatus);
  }

  /** The name of the unit that a process belongs to. A keeper counts as one of its unit's. */
  unitOf(pid: number): string | undefined {
    const isIn = (scope: Machine): boolean => scope.processes().some((each) => each.pid === pid);
    const scope = [...this.core.registry.machines.values()].find((each) => each.handover?.group && isIn(each));
    return scope?.name ?? this.core.host.unitOf(pid);
  }

  /** Says whether there was such a job. */
  cancel(id: number): boolean {
    const job = [...this.core.queue.jobs.values()].find((candidate) => candidate.id === id && !candidate.irreversible);
    if (job) this.core.loop.run(() => this.core.queue.finish(job, { result: 'canceled', cause: 'it was cancelled' }));
    return job !== undefined;
  }

  kill(name: string, whom: 'main' | 'control' | 'all', signal: number): void {
    this.core.machine(this.concrete(name).name).kill(whom, signal);
  }

  /** Without a name, every unit. */
  resetFailed(name?: string): void {
    const machines =
      name === undefined ? [...this.core.registry.machines.values()] : [this.core.machine(this.concrete(name).name)];
    for (const machine of machines) machine.guarded(() => machine.resetFailed())();
  }

  /** Reads the unit files again. Every process keeps running, and the units in `kept` keep that definition. */
  async reload(kept: ReadonlyMap<string, Unit> = new Map()): Promise<void> {
    const units = await this.options.reloadUnits?.();
    if (!units) return;
    const load = (name: string): Unit => kept.get(units.realName(name)) ?? units.load(name);
    this.core.switchTo({ realName: (name) => units.realName(name), load }, false);
  }

  /** Stops every unit, in reverse order. */
  shutdown(reason: ShutdownReason): void {
    this.core.shutdown(reason);
  }

  subscribe(listener: (event: ManagerEvent) => void): Cancel {
    this.core.listeners.add(listener);
    return () => this.core.listeners.delete(listener);
  }

  private enqueue(request: Request, options: InstallOptions): Submission {
    const { plan, job } = this.core.enqueue(request, options);
    return submissionOf(plan, job);
  }

  private hasStartingUnit(): boolean {
    return [...this.core.queue.jobs.values()].some(({ state }) => state === 'running');
  }

  private concrete(name: string): Unit {
    if (isTemplate(name))
      throw new BootwaveError(`${name} is a template; name an instance, such as ${withInstance(name, 'one')}`, 2);
    return this.unit(name);
  }

  private refusal(request: Request): Plan | undefined {
    const unit = this.concrete(request.unit);
    return refusalOf(request, unit, this.core.stateOf(unit.name));
  }

  /** A unit file that is new can be used without a reload, as in systemd. */
  private refresh(): void {
    const units = this.options.refreshUnits?.();
    if (units) this.core.switchTo(units, true);
  }

  /** Of a unit that is in memory. */
  statusOf(unit: Unit): UnitStatus {
    return unitStatus(this.core, unit);
  }
}

function submissionOf(plan: Plan, job: Job | undefined): Submission {
  const atOnce: JobOutcome = plan.failure ? { result: 'failed', cause: plan.failure.message } : DONE;
  const outcome = job ? new Promise<JobOutcome>((resolve) => job.listeners.push(resolve)) : Promise.resolve(atOnce);
  return { plan, outcome, jobId: job?.id };
}
