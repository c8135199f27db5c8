import type { Cancel } from '../base/cancel.js';
import { BootwaveError } from '../base/errors.js';
import type { ProcessInfo, Usage } from '../base/process.js';
import { RecordedList, type Records } from '../base/records.js';
import type { Graph, UnitProvider } from '../graph/types.js';
import { isDown } from '../plan/job-types.js';
import { bootRequest, plan } from '../plan/plan.js';
import type { ActiveState, Plan, Request } from '../plan/types.js';
import { compareNames, isTemplate, WITH_PROCESSES, withInstance } from '../unit/names.js';
import type { Unit } from '../unit/unit.js';
import { isPerpetual } from '../unit/unit.js';
import { Core, type CoreOptions } from './core.js';
import type { ControlGroup, Owner } from './host.js';
import { type HoldStep, type HoldTable, inLockstep } from './jobs/holds.js';
import type { Job } from './jobs/job.js';
import { DONE, forgetStarts, resetFailed } from './jobs/perform.js';
import type { InstallOptions } from './jobs/queue.js';
import { refusalOf } from './refusal.js';
import { jobStatus, unitStatus } from './status.js';
import type { JobOutcome, JobStatus, ManagerEvent, ShutdownReason, SystemState, UnitStatus } from './types.js';
import { groupOf } from './units/commands.js';
import { kill } from './units/kill.js';
import type { Machine } from './units/machine.js';
import type { Marker, UnitState } from './units/state.js';

export interface ManagerOptions extends CoreOptions {
  /** Finishes each wave of the boot before the next. */
  readonly lockstep?: boolean;
  /** In place of `lockstep`: the waves of the boot and of its shutdown. */
  readonly holds?: (plan: Plan, graph: Graph) => HoldTable;
  /** Reads the unit files anew. */
  readonly reloadUnits?: () => Promise<UnitProvider>;
  /** The same without running generators, and only where a folder of the search path has changed or `isForced` is set. */
  readonly refreshUnits?: (isForced?: boolean) => UnitProvider | undefined;
}

export interface Submission {
  /** Not `ok` where the request was refused; then nothing has changed. */
  readonly plan: Plan;
  /** The end of the requested unit's own job: `done` at once where there is nothing to do, `failed` where refused. */
  readonly outcome: Promise<JobOutcome>;
  /** The id of that job, where there is one. */
  readonly jobId?: number;
}

/** The units that were booted, and the end of the first one's job. */
export interface Resumed {
  readonly units: readonly string[];
  readonly outcome: Promise<JobOutcome>;
}

/** What a unit in use remembers, beyond its status. */
export type UnitHistory = Readonly<Pick<Machine, 'activeState' | 'startedWith'> & { state: Readonly<UnitState> }>;

/** What comes with a transient unit and cannot be written in a unit file. The unit takes the descriptors over. */
export interface Handover extends Pick<UnitState, 'streams' | 'controller' | 'markers'> {
  /** The first processes of a scope. */
  readonly pids?: readonly number[];
  readonly owner?: Owner;
}

/** A boot that never ends would otherwise collect the events of every later job. */
const MOST_LATER_EVENTS = 10_000;

export const bootEventsIn = (records: Records): RecordedList<ManagerEvent> => new RecordedList(records, 'boot events');

export class NoProcess extends BootwaveError {}

/** A running boot. Names may be aliases, and a method throws a BootwaveError for one that is not a unit's. */
export class Manager {
  /** The job events of the boot, until the queue was first empty. */
  readonly bootEvents: ManagerEvent[];
  private readonly core: Core;
  private planned: Plan | undefined;

  constructor(private readonly options: ManagerOptions) {
    this.core = new Core(options);
    const { records, record } = this.core;
    const events = bootEventsIn(records);
    this.bootEvents = events.items;
    if (record.announced !== 'starting') return;
    const unsubscribe = this.subscribe((event) => {
      const most = MOST_LATER_EVENTS + 4 * (this.bootPlan?.jobs.length ?? Number.POSITIVE_INFINITY);
      if ('id' in event && this.bootEvents.length < most) events.add(event);
      if (event.kind === 'system-changed') unsubscribe();
    });
  }

  /** A manager that has taken over makes the plan again, as it would be with nothing up. */
  get bootPlan(): Plan | undefined {
    const [unit] = this.core.record.boot?.units ?? [];
    const stateOf = (name: string): ActiveState => (isPerpetual(name) ? 'active' : 'inactive');
    if (unit !== undefined)
      this.planned ??= plan(this.graph, { stateOf, queued: new Map() }, bootRequest(this.graph, unit));
    return this.planned;
  }

  get state(): SystemState {
    return this.core.state;
  }

  get graph(): Graph {
    return this.core.graph;
  }

  /** What `set-environment` has set. */
  get environment(): ReadonlyMap<string, string> {
    return this.core.environment;
  }

  set environment(environment: ReadonlyMap<string, string>) {
    this.core.setEnvironment(environment);
  }

  /** The code to exit with after a request to halt, power off or exit. */
  get exitCode(): number {
    return this.core.record.exitCode;
  }

  set exitCode(exitCode: number) {
    this.core.update({ exitCode });
  }

  get jobCounts(): Readonly<Record<'installed' | 'failed', number>> {
    return this.core.queue.counts;
  }

  /** Settles when a shutdown has stopped every unit. */
  get stopped(): Promise<ShutdownReason> {
    return this.core.stopped;
  }

  /** How a machine is to end. Undefined until its shutdown has begun. */
  get finale(): Core['record']['finale'] {
    return this.core.record.finale;
  }

  /** @param onPlanned Sees the plan before any of its jobs runs. */
  boot(name: string, onPlanned?: (plan: Plan) => void, others: readonly string[] = []): Submission {
    const [unit = name, ...rest] = [name, ...others].map((each) => this.keep(each));
    const { lockstep, holds = lockstep ? inLockstep : undefined } = this.options;
    return this.core.loop.run(() => {
      const submission = this.enqueue(bootRequest(this.graph, unit), {
        holds: holds && ((made) => holds(made, this.graph)),
      });
      this.planned = submission.plan;
      this.core.update({ boot: { units: [unit, ...rest], job: submission.jobId } });
      onPlanned?.(submission.plan);
      for (const other of others) {
        const made = this.enqueue({ unit: other, type: 'start', mode: 'replace' }, {}).plan;
        onPlanned?.(made);
      }
      if (submission.plan.ok) this.core.followHardware();
      return submission;
    });
  }

  /** Reads the unit and all that it names, which then stay in memory. Gives its real name. */
  keep(name: string): string {
    const real = this.concrete(name).name;
    this.core.registry.kept.add(real);
    return real;
  }

  /** In place of `boot`: goes on from the records. Where those hold no boot, the manager is up with no unit. */
  resume(): Resumed {
    const { boot = { units: [] } } = this.core.record;
    const { units, job, outcome = job === undefined ? DONE : this.core.outcomeOf(job) } = boot;
    this.core.update({ boot });
    this.core.resume();
    this.core.followHardware();
    return { units, outcome: Promise.resolve(outcome) };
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
    const required = new Set(this.core.record.boot?.units.slice(0, 1));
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
        const made = refusal ? this.submissionOf(refusal, undefined) : this.enqueue(request, { borrowsSlot });
        if (this.core.project && made.plan.ok) this.takeAsMeant(made.plan);
        return made;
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
    return this.core.machine(this.concrete(name).name).group?.processes() ?? [];
  }

  /** By the unit's real name. */
  usageOf(name: string): Usage | undefined {
    return this.core.registry.machines.get(name)?.group?.usage();
  }

  /** By the unit's real name. Undefined while it has none. */
  cgroupOf(name: string): ControlGroup | undefined {
    return this.core.registry.machines.get(name)?.group?.cgroup;
  }

  /** By the unit's real name. Undefined for one that nothing has used yet. */
  historyOf(name: string): UnitHistory | undefined {
    return this.core.registry.machines.get(name);
  }

  /** By the unit's real name. */
  jobOf(name: string): JobStatus | undefined {
    const job = this.core.queue.jobs.get(name);
    return job && jobStatus(this.core, job);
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

  onHoldStep(listener: (name: string, step: HoldStep) => void): Cancel {
    this.core.queue.holds.listeners.add(listener);
    return () => this.core.queue.holds.listeners.delete(listener);
  }

  grantOvertime(overtimeOf: (name: string) => number): void {
    this.core.queue.holds.overtimeOf = overtimeOf;
  }

  onForgotten(listener: (name: string) => void): Cancel {
    this.core.registry.onForgotten.add(listener);
    return () => this.core.registry.onForgotten.delete(listener);
  }

  /** Loads a unit that has just been defined with no file, and that others may have named or, if a slice, used before. */
  admit(name: string, { pids = [], owner, ...rest }: Handover): void {
    if (this.graph.get(name)) this.core.reread(name);
    const machine = this.core.machine(name);
    Object.assign(machine.state, rest);
    machine.save();
    for (const pid of pids) groupOf(machine).attach(pid, '', owner);
  }

  /** Only a scope, or a unit with a cgroup, can take processes in. */
  attach(name: string, pids: readonly number[], subgroup?: string): void {
    const machine = this.core.registry.machines.get(name);
    const canTake = machine?.state.kind === 'scope' || machine?.group?.cgroup;
    if (!machine || !canTake || (isDown(machine.activeState) && !this.jobOf(name)))
      throw new BootwaveError(`${name} is not a scope that is running`, 2);
    for (const pid of pids) groupOf(machine).attach(pid, subgroup);
  }

  /** For a scope that is up. Its controller is no longer asked to stop it. */
  abandon(name: string): void {
    const machine = this.core.machine(name);
    machine.state.controller = undefined;
    machine.step(() => machine.enter('abandoned'));
  }

  setMarkers(name: string, markers: readonly Marker[]): void {
    const machine = this.core.machine(name);
    machine.state.markers = markers;
    machine.save();
  }

  /** An id for a request that needed no job, where the caller's protocol wants one all the same. */
  spareJobId(): number {
    return this.core.queue.nextId();
  }

  jobs(): JobStatus[] {
    return Array.from(this.core.queue.jobs.values(), (job) => jobStatus(this.core, job));
  }

  /** The name of the unit that a process belongs to. A keeper counts as one of its unit's. */
  unitOf(pid: number): string | undefined {
    return this.core.host.unitOf(pid);
  }

  /** Says whether there was such a job. */
  cancel(id: number): boolean {
    const job = [...this.core.queue.jobs.values()].find((candidate) => candidate.id === id && !candidate.irreversible);
    if (job) this.core.loop.run(() => this.core.queue.finish(job, { result: 'canceled', cause: 'it was cancelled' }));
    return job !== undefined;
  }

  /**
   * To systemd it is no failure that a unit which can have processes happens to have none, and a log rotation relies on that.
   * With `isLenient` the same holds here.
   */
  kill(name: string, whom: 'main' | 'control' | 'all', signal: number, isLenient = false): void {
    const machine = this.core.machine(this.concrete(name).name);
    if (kill(machine, whom, signal) || (isLenient && whom === 'all' && WITH_PROCESSES.includes(machine.unit.type)))
      return;
    throw new NoProcess(`${machine.name} has no ${whom === 'all' ? '' : `${whom} `}process`);
  }

  /** Without a name, every unit. */
  resetFailed(name?: string): void {
    const machines =
      name === undefined ? [...this.core.registry.machines.values()] : [this.core.machine(this.concrete(name).name)];
    for (const machine of machines) machine.step(() => resetFailed(machine));
  }

  /** Reads the unit files again. Every process keeps running, and the units in `kept` keep that definition. */
  async reload(kept: ReadonlyMap<string, Unit> = new Map()): Promise<void> {
    const units = await this.options.reloadUnits?.();
    if (!units) return;
    const load = (name: string): Unit => kept.get(units.realName(name)) ?? units.load(name);
    this.core.switchTo({ realName: (name) => units.realName(name), load }, false);
  }

  /**
   * Reads the files of one unit again, for when `settings` have changed in them, and brings its cgroup in line. It runs no
   * generator. Gives the reason for each of those settings that is a limit and cannot be applied.
   */
  async reread(name: string, settings: readonly string[]): Promise<Map<string, string>> {
    const { core } = this;
    const earlier = core.registry.machines.get(name)?.state.unapplied ?? {};
    for (const setting of settings) delete earlier[setting];
    const units = this.options.refreshUnits?.(true);
    if (units) core.switchTo(units, true, name);
    else await this.reload();
    const machine = core.machine(name);
    machine.save();
    const faults = 'resources' in machine.unit ? groupOf(machine).updateLimits() : [];
    const reasons = faults.flatMap((fault) => fault.settings.map((setting) => [setting, fault.reason] as const));
    return new Map(reasons.filter(([setting]) => settings.includes(setting)));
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
    const made = this.core.enqueue(request, options);
    return this.submissionOf(made.plan, made.job);
  }

  /** Someone who restarts a service, or saves its file, five times in ten seconds has not made a crash loop. */
  private takeAsMeant({ unit: asked, jobs }: Plan): void {
    for (const { unit, type } of jobs) {
      if (type !== 'start' && type !== 'restart') continue;
      forgetStarts(this.core.machine(unit));
      if (unit === asked) this.core.project?.askedFor(unit);
    }
  }

  private submissionOf(made: Plan, job: Job | undefined): Submission {
    const atOnce: JobOutcome = made.failure ? { result: 'failed', cause: made.failure.message } : DONE;
    return { plan: made, outcome: job ? this.core.outcomeOf(job.id) : Promise.resolve(atOnce), jobId: job?.id };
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
