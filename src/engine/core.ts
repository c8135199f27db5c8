import type { Cancel } from '../base/cancel.js';
import { messageOf, stackOf } from '../base/errors.js';
import type { Records } from '../base/records.js';
import { NO_RECORDS } from '../base/records.js';
import type { UnitProvider } from '../graph/types.js';
import { isDown, isUp } from '../plan/job-types.js';
import { plan, refusedPlan, shutdownRequest } from '../plan/plan.js';
import type { ActiveState, JobType, Plan, Request, Situation } from '../plan/types.js';
import type { Severity } from '../unit/diagnostic.js';
import { WITH_PROCESSES } from '../unit/names.js';
import { isPerpetual, type Unit } from '../unit/unit.js';
import { machineTargetFor, shutdownFor } from './actions.js';
import { busLast } from './bus.js';
import { BusActivation } from './bus-activation.js';
import { Deadlines } from './deadlines.js';
import { followHardware, withHardware } from './hardware.js';
import type { Host } from './host.js';
import type { Job } from './jobs/job.js';
import { type InstallOptions, JobQueue } from './jobs/queue.js';
import { Loop } from './loop.js';
import { type ReactionContext, Reactions } from './reactions.js';
import { Registry } from './registry.js';
import type { JobOutcome, ManagerEvent, Occurrence, ProjectRules, ShutdownReason, SystemState } from './types.js';
import { groupOf } from './units/commands.js';
import { machineFor, newMachine } from './units/kinds.js';
import type { Defaults, Machine } from './units/machine.js';
import type { Witness } from './witness.js';

export interface CoreOptions {
  readonly host: Host;
  readonly units: UnitProvider;
  /** How many units may be starting at once. */
  readonly jobs: number;
  readonly defaults: Defaults;
  readonly isPassedOver: (unit: Unit) => boolean;
  readonly witness?: Witness;
  readonly project?: ProjectRules;
  /** Where the state is kept for a later manager, and where that of an earlier one is found. */
  readonly records?: Records;
}

/** The record of the manager as a whole. */
interface CoreState {
  phase: 'starting' | 'up' | 'stopping' | 'stopped';
  /** The last state that listeners were told of. */
  announced: SystemState;
  /** What `systemctl exit CODE` has asked for. */
  exitCode: number;
  /** The units that were booted, and the first one's job until it has an outcome. */
  boot?: { readonly units: readonly string[]; readonly job?: number; readonly outcome?: JobOutcome };
  /** `forced` has the units that were still up after the ordered way down. */
  ending?: { readonly reason: ShutdownReason; readonly forced: readonly string[] };
  /** How a machine is to end. */
  finale?: Required<Pick<ShutdownReason, 'target'>> & Pick<ShutdownReason, 'haste'>;
}

/** Ties the planner, the queue and the machines together. Manager is its face to the outside. */
export class Core implements ReactionContext, Situation {
  readonly host: Host;
  readonly defaults: Defaults;
  readonly witness: Witness | undefined;
  readonly project: ProjectRules | undefined;
  readonly records: Records;
  readonly deadlines: Deadlines;
  readonly record: CoreState;
  environment: ReadonlyMap<string, string>;
  readonly loop = new Loop((error) => this.notice(undefined, 'error', `internal error: ${stackOf(error)}`));
  readonly registry: Registry;
  readonly queue: JobQueue;
  readonly listeners = new Set<(event: ManagerEvent) => void>();
  /** Each is told of a unit whose main process or status text may have changed, which is no event. */
  readonly detailListeners = new Set<(name: string) => void>();
  readonly stopped: Promise<ShutdownReason>;
  private readonly reactions = new Reactions(this);
  private readonly busActivation = new BusActivation(this);
  private readonly failed = new Set<Machine>();
  private readonly idleWaiters = new Map<string, () => void>();
  private readonly jobWaiters = new Map<number, ((outcome: JobOutcome) => void)[]>();
  private stopFollowingHardware: Cancel | undefined;
  private resolveStopped: (reason: ShutdownReason) => void = () => {};

  constructor(options: CoreOptions) {
    this.project = options.project;
    ({ host: this.host, defaults: this.defaults, witness: this.witness, records: this.records = NO_RECORDS } = options);
    const fresh: CoreState = { phase: 'starting', announced: 'starting', exitCode: 0 };
    this.record = this.records.earlier<CoreState>('engine').get('state') ?? fresh;
    this.environment = new Map(this.records.earlier<[string, string][]>('environment').get('set'));
    this.deadlines = new Deadlines(this.host.clock);
    this.registry = new Registry(
      options.units,
      this.records,
      (unit) => newMachine(unit, this, options.isPassedOver(unit)),
      (name) => this.queue.jobs.has(name),
      (machine) => this.failed.delete(machine),
      (unit) => (this.host.hardware ? withHardware(unit, this.host.hardware, this.defaults) : unit),
    );
    this.queue = new JobQueue(this, options.jobs, {
      emit: (occurrence) => this.emit(occurrence),
      finished: (job, outcome) => {
        if (job.id === this.record.boot?.job) this.update({ boot: { ...this.record.boot, outcome } });
        for (const waiter of this.jobWaiters.get(job.id) ?? []) waiter(outcome);
        this.jobWaiters.delete(job.id);
        this.reactions.jobFinished(job, outcome);
      },
      idle: () => this.idle(),
    });
    this.stopped = new Promise((resolve) => {
      this.resolveStopped = resolve;
    });
  }

  /** Goes on from the records of an earlier manager. To each unit that is like a reload. */
  resume(): void {
    const { registry, records } = this;
    this.loop.run(() => {
      for (const name of this.record.boot?.units ?? []) registry.kept.add(name);
      registry.adopt(records.earlier('unit'), (unit, state) => machineFor(unit, state, this));
      const machines = [...registry.machines.values()];
      for (const machine of machines) {
        if (machine.activeState === 'failed') this.failed.add(machine);
        if (WITH_PROCESSES.includes(machine.unit.type)) groupOf(machine);
      }
      this.queue.resume([...records.earlier<Job>('job').values()], machines);
      if (machines.some(({ name }) => this.graph.get(name)?.name !== name)) this.switchTo(registry.provider, false);
      for (const machine of registry.machines.values()) {
        machine.step(() => machine.kind.reconfigured?.(machine));
        this.busActivation.follow(machine);
      }
      this.updateLimits();
    });
  }

  /** For when the boot's jobs are queued, or have been taken over. */
  followHardware(): void {
    if (this.host.hardware) this.stopFollowingHardware ??= followHardware(this, this.host.hardware);
  }

  reread(name: string): void {
    this.switchTo(this.registry.provider, true, name);
  }

  update(change: Partial<CoreState>): void {
    this.records.put('engine', 'state', Object.assign(this.record, change));
  }

  setEnvironment(environment: ReadonlyMap<string, string>): void {
    this.environment = environment;
    this.records.put('environment', 'set', [...environment]);
  }

  outcomeOf(job: number): Promise<JobOutcome> {
    return new Promise((resolve) => this.jobWaiters.set(job, [...(this.jobWaiters.get(job) ?? []), resolve]));
  }

  get graph(): Registry['graph'] {
    return this.registry.graph;
  }

  get stopWhenUnneeded(): ReadonlySet<string> {
    return this.registry.graph.stopWhenUnneeded;
  }

  get queued(): ReadonlyMap<string, Job> {
    return this.queue.jobs;
  }

  get isShuttingDown(): boolean {
    return this.record.ending !== undefined;
  }

  get isStartup(): boolean {
    return this.record.phase !== 'up';
  }

  get state(): SystemState {
    if (this.record.phase !== 'up') return this.record.phase;
    return this.failed.size > 0 ? 'degraded' : 'running';
  }

  machine(name: string): Machine {
    return this.registry.machine(name);
  }

  stateOf(name: string): ActiveState {
    return this.registry.stateOf(name);
  }

  jobTypeOf(name: string): JobType | undefined {
    return this.queue.jobs.get(name)?.type;
  }

  /** A request for a target that would end the system is a shutdown. */
  plan(request: Request): Plan {
    const { name } = this.registry.load(request.unit);
    const final = this.endsSystem(request);
    const isUnderWay = final && this.record.finale?.target === machineTargetFor(final);
    if (this.record.ending && request.type !== 'stop' && !isUnderWay)
      return refusedPlan(request, { reason: 'destructive', unit: name, message: 'the manager is shutting down' });
    return final ? this.planShutdown(final) : plan(this.graph, this, request);
  }

  /** A machine goes down by its own units, which leave udev and the like running to the last. Any other system stops every unit. */
  planShutdown(reason: ShutdownReason = { cause: '' }): Plan {
    const unit = this.host.hardware && this.registry.load(machineTargetFor(reason)).name;
    const own = unit ? plan(this.graph, this, { unit, type: 'start', mode: 'replace-irreversibly' }) : undefined;
    if (own?.ok) return own;
    this.registry.load('shutdown.target');
    return plan(this.graph, this, shutdownRequest(this.graph));
  }

  enqueue(request: Request, options?: InstallOptions): { plan: Plan; job: Job | undefined } {
    const made = this.plan(request);
    const final = this.endsSystem(request);
    if (!final) return { plan: made, job: made.ok ? this.queue.install(made, options) : undefined };
    // logind takes the end of this job to mean that the shutdown has been called off.
    if (this.host.hardware) this.shutdown(final);
    else this.loop.defer(() => this.shutdown(final));
    return { plan: made, job: this.host.hardware && made.ok ? this.queue.jobs.get(made.unit) : undefined };
  }

  request(request: Request, options?: InstallOptions): Plan {
    return this.enqueue(request, options).plan;
  }

  switchTo(units: UnitProvider, keepsLoaded: boolean, except?: string): void {
    if (this.record.ending) return;
    this.loop.run(() => {
      this.registry.switchTo(units, keepsLoaded, except);
      this.queue.rewire();
      this.reactions.graphChanged();
      this.updateLimits();
    });
  }

  /** Brings each cgroup in line with its unit, for when the units or the phase have changed. */
  updateLimits(): void {
    if (this.host.cgroupRoot === undefined) return;
    groupOf(this.machine('init.scope'));
    for (const machine of [...this.registry.machines.values()]) {
      const { name, unit } = machine;
      // Nothing starts these, so nothing else gives them a group.
      if (isPerpetual(name) && unit.type === 'slice') groupOf(machine);
      // A unit whose file has gone keeps the limits that it was started with.
      if (unit.loadState === 'loaded' && (machine.group?.cgroup || name === 'init.scope'))
        machine.step(() => machine.group?.updateLimits());
    }
  }

  rerunJob(name: string): boolean {
    const job = this.queue.jobs.get(name);
    if (job) this.queue.rerun(job);
    return job !== undefined;
  }

  holdsProgram(name: string): boolean {
    return this.queue.holds.holdsProgram(this.queue.jobs.get(name));
  }

  whenIdle(name: string, callback: () => void): Cancel {
    this.idleWaiters.set(name, callback);
    return () => this.idleWaiters.delete(name);
  }

  changed(machine: Machine, previous: ActiveState): void {
    const { name: unit, activeState, willRestart } = machine;
    const { subState, result, cause } = machine.state;
    if (activeState === 'failed') this.failed.add(machine);
    else this.failed.delete(machine);
    this.emit({ kind: 'unit-changed', unit, previous, activeState, subState, result, cause, willRestart });
    this.reactions.unitChanged(machine, previous, this.queue.unitChanged(machine));
    this.busActivation.follow(machine);
    if (activeState === 'failed' || previous === 'failed') this.loop.defer(() => this.announce());
  }

  timerDue(machine: Machine, timer: string): void {
    if (!this.queue.timedOut(machine, timer)) this.reactions.enforce(machine.name);
  }

  detailsChanged(name: string): void {
    for (const listener of this.detailListeners) listener(name);
  }

  released(name: string): void {
    this.registry.suspect(name);
  }

  notice(unit: string | undefined, severity: Severity, message: string, settings?: readonly string[]): void {
    this.emit({ kind: 'notice', unit, severity, message, ...(settings && { settings }) });
  }

  shutdown(request: ShutdownReason): void {
    const { target = 'halt.target', haste, ...reason } = request;
    const { ending, finale, phase } = this.record;
    const isLastStep = this.host.hardware && (haste || (target === finale?.target && isUp(this.stateOf(target))));
    if (phase === 'stopped' || (ending && !isLastStep)) return;
    this.loop.run(() => {
      if (this.host.hardware) this.update({ finale: { target: machineTargetFor(request), haste } });
      if (!ending) this.update({ ending: { reason, forced: [] }, phase: 'stopping' });
      if (!ending) this.notice(undefined, 'note', `shutting down: ${reason.cause}`);
      this.announce();
      this.updateLimits();
      // Whatever keeps the ordered way down from being planned, `idle` still ends the manager.
      this.loop.defer(() => this.queue.jobs.size === 0 && this.idle());
      const made = isLastStep ? undefined : this.planShutdown(request);
      if (made?.ok) this.queue.install(made, { holds: this.host.hardware && (() => busLast(made, this.graph)) });
      else
        for (const job of [...this.queue.jobs.values()])
          this.queue.finish(job, { result: 'canceled', cause: 'the manager is shutting down' }, false);
      if (made?.request.mode === 'shutdown') this.startLastServices(target);
    });
  }

  /** The services that are enabled for a reboot, halt or power-off. One that would hold a stop up is left out. */
  private startLastServices(target: string): void {
    for (const name of [target, 'final.target']) {
      const owner = this.registry.load(name).name;
      for (const unit of [...this.graph.neighbours(owner, 'Wants')].filter((each) => each.endsWith('.service'))) {
        const made = plan(this.graph, this, { unit, type: 'start', mode: 'fail' });
        if (made.ok) this.queue.install(made);
      }
    }
  }

  private endsSystem({ unit, type }: Request): ShutdownReason | undefined {
    const reason = type === 'start' ? shutdownFor(this.graph.get(unit)?.name ?? unit) : undefined;
    return reason && { ...reason, exitCode: reason.exitCode || this.record.exitCode };
  }

  private idle(): void {
    if (this.record.phase === 'starting') {
      this.update({ phase: 'up' });
      this.updateLimits();
    }
    for (const name of [...this.idleWaiters.keys()].sort()) this.idleWaiters.get(name)?.();
    if (this.record.ending) this.stopWhatIsLeft();
    this.announce();
  }

  /** What shutdown.target itself started, and any unit whose stop was dropped for a cycle. Each gets one try, except on a machine. */
  private stopWhatIsLeft(): void {
    if (!this.record.ending) return;
    const { forced, reason } = this.record.ending;
    const left = [...(this.record.finale ? [] : this.registry.machines.values())]
      .filter(({ name, activeState }) => !isDown(activeState) && !isPerpetual(name) && !forced.includes(name))
      .map(({ name }) => name);
    this.update({ ending: { reason, forced: [...forced, ...left] } });
    for (const unit of left.sort()) this.request({ unit, type: 'stop', mode: 'ignore-dependencies' });
    if (this.queue.jobs.size > 0) return;
    this.update({ phase: 'stopped' });
    this.busActivation.stop();
    this.stopFollowingHardware?.();
    for (const machine of this.registry.machines.values()) machine.dispose();
    this.resolveStopped(reason);
  }

  private announce(): void {
    const { state } = this;
    if (state === this.record.announced) return;
    this.update({ announced: state });
    this.emit({ kind: 'system-changed', state });
  }

  /** A listener's fault is its own. */
  private emit(occurrence: Occurrence): void {
    const event = occurrence as Occurrence & { time: number };
    event.time = this.host.clock.now();
    if (event.kind === 'job-started' || event.kind === 'job-finished' || event.kind === 'unit-changed')
      this.witness?.(this.machine(event.unit), event);
    for (const listener of this.listeners) {
      try {
        listener(event);
      } catch (error) {
        if (event.kind !== 'notice') this.notice(undefined, 'error', `an event listener failed: ${messageOf(error)}`);
      }
    }
  }
}
