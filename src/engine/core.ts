import type { Cancel } from '../base/cancel.js';
import { messageOf } from '../base/errors.js';
import type { UnitProvider } from '../graph/types.js';
import { isDown, isUp } from '../plan/job-types.js';
import { plan, refusedPlan, shutdownRequest } from '../plan/plan.js';
import type { ActiveState, JobType, Plan, Request, Situation } from '../plan/types.js';
import type { Severity } from '../unit/diagnostic.js';
import { isPerpetual, type Unit } from '../unit/unit.js';
import { shutdownFor } from './actions.js';
import { busSocketOf } from './bus.js';
import type { Host } from './host.js';
import type { Job } from './jobs/job.js';
import { type InstallOptions, JobQueue } from './jobs/queue.js';
import { Loop } from './loop.js';
import { type ReactionContext, Reactions } from './reactions.js';
import { Registry } from './registry.js';
import type { JobOutcome, ManagerEvent, Occurrence, ShutdownReason, SystemState } from './types.js';
import { createMachine } from './units/create.js';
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
}

/** Ties the planner, the queue and the machines together. Manager is its face to the outside. */
export class Core implements ReactionContext, Situation {
  readonly host: Host;
  readonly defaults: Defaults;
  readonly witness: Witness | undefined;
  readonly environment = new Map<string, string>();
  readonly loop = new Loop((error) => this.notice(undefined, 'error', `internal error: ${messageOf(error)}`));
  readonly registry: Registry;
  readonly queue: JobQueue;
  readonly listeners = new Set<(event: ManagerEvent) => void>();
  /** Each is told of a unit whose main process or status text may have changed, which is no event. */
  readonly detailListeners = new Set<(name: string) => void>();
  /** What `systemctl exit CODE` has asked for. */
  exitCode = 0;
  readonly stopped: Promise<ShutdownReason>;
  private phase: 'starting' | 'up' | 'stopping' | 'stopped' = 'starting';
  private readonly reactions = new Reactions(this);
  private readonly failed = new Set<Machine>();
  private readonly idleWaiters = new Set<() => void>();
  private announced: SystemState = 'starting';
  private stopServingBus: Cancel | undefined;
  private ending: { readonly reason: ShutdownReason; readonly forced: Set<string> } | undefined;
  private resolveStopped: (reason: ShutdownReason) => void = () => {};

  constructor(options: CoreOptions) {
    ({ host: this.host, defaults: this.defaults, witness: this.witness } = options);
    this.registry = new Registry(
      options.units,
      (unit) => createMachine(unit, this, options.isPassedOver(unit)),
      (name) => this.queue.jobs.has(name),
      (machine) => this.failed.delete(machine),
    );
    this.queue = new JobQueue(this, options.jobs, {
      emit: (occurrence) => this.emit(occurrence),
      finished: (job, outcome) => {
        for (const listener of job.listeners) listener(outcome);
        this.reactions.jobFinished(job, outcome);
      },
      idle: () => this.idle(),
    });
    this.stopped = new Promise((resolve) => {
      this.resolveStopped = resolve;
    });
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
    return this.ending !== undefined;
  }

  get state(): SystemState {
    if (this.phase !== 'up') return this.phase;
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
    if (this.ending && request.type !== 'stop')
      return refusedPlan(request, { reason: 'destructive', unit: name, message: 'the manager is shutting down' });
    return this.endsSystem(request) ? this.planShutdown() : plan(this.graph, this, request);
  }

  planShutdown(): Plan {
    this.registry.load('shutdown.target');
    return plan(this.graph, this, shutdownRequest(this.graph));
  }

  enqueue(request: Request, options?: InstallOptions): { plan: Plan; job: Job | undefined } {
    const made = this.plan(request);
    const final = this.endsSystem(request);
    if (final) this.loop.defer(() => this.shutdown(final));
    return { plan: made, job: made.ok && !final ? this.queue.install(made, options) : undefined };
  }

  request(request: Request, options?: InstallOptions): Plan {
    return this.enqueue(request, options).plan;
  }

  switchTo(units: UnitProvider, keepsLoaded: boolean): void {
    if (this.ending) return;
    this.loop.run(() => {
      this.registry.switchTo(units, keepsLoaded);
      this.queue.rewire();
      this.reactions.graphChanged();
    });
  }

  rerunJob(name: string): boolean {
    const job = this.queue.jobs.get(name);
    if (job) this.queue.rerun(job);
    return job !== undefined;
  }

  whenIdle(callback: () => void): Cancel {
    this.idleWaiters.add(callback);
    return () => this.idleWaiters.delete(callback);
  }

  changed(machine: Machine, previous: ActiveState): void {
    const { name: unit, activeState, subState, result, cause, willRestart } = machine;
    if (activeState === 'failed') this.failed.add(machine);
    else this.failed.delete(machine);
    this.emit({ kind: 'unit-changed', unit, previous, activeState, subState, result, cause, willRestart });
    this.reactions.unitChanged(machine, previous, this.queue.unitChanged(machine));
    const isBus = unit === 'dbus.service' || machine.unit.aliases.includes('dbus.service');
    if (isBus) this.serveBus(isUp(activeState) && this.graph.get('dbus.socket')?.loadState === 'loaded');
    if (activeState === 'failed' || previous === 'failed') this.loop.defer(() => this.announce());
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

  shutdown({ target = 'halt.target', ...reason }: ShutdownReason): void {
    if (this.ending) return;
    this.loop.run(() => {
      this.ending = { reason, forced: new Set() };
      this.phase = 'stopping';
      this.reactions.dispose();
      this.notice(undefined, 'note', `shutting down: ${reason.cause}`);
      this.announce();
      // Whatever keeps the ordered way down from being planned, `idle` still stops every unit.
      this.loop.defer(() => this.queue.jobs.size === 0 && this.idle());
      const made = this.planShutdown();
      if (made.ok) this.queue.install(made);
      else
        for (const job of [...this.queue.jobs.values()])
          this.queue.finish(job, { result: 'canceled', cause: 'the manager is shutting down' }, false);
      this.startLastServices(target);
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
    return reason && { ...reason, exitCode: reason.exitCode || this.exitCode };
  }

  private idle(): void {
    if (this.phase === 'starting') this.phase = 'up';
    for (const waiter of [...this.idleWaiters]) waiter();
    if (this.phase === 'stopping') this.stopWhatIsLeft();
    this.announce();
  }

  /** What shutdown.target itself started, and any unit whose stop was dropped for a cycle. Each gets one try. */
  private stopWhatIsLeft(): void {
    if (!this.ending) return;
    const { forced, reason } = this.ending;
    const left = [...this.registry.machines.values()].filter(
      ({ name, activeState }) => !isDown(activeState) && !isPerpetual(name) && !forced.has(name),
    );
    for (const { name } of left) {
      forced.add(name);
      this.request({ unit: name, type: 'stop', mode: 'ignore-dependencies' });
    }
    if (this.queue.jobs.size > 0) return;
    this.phase = 'stopped';
    this.serveBus(false);
    for (const machine of this.registry.machines.values()) machine.dispose();
    this.resolveStopped(reason);
  }

  private serveBus(isWanted: boolean): void {
    if (isWanted)
      this.stopServingBus ??= this.host.bus.serveActivation(busSocketOf(this.graph), (unit) =>
        this.loop.run(() => this.activate(unit)),
      );
    else {
      this.stopServingBus?.();
      this.stopServingBus = undefined;
    }
  }

  private async activate(unit: string): Promise<string | undefined> {
    const machine = this.machine(unit);
    if (machine.isPassedOver) return `${machine.name} serves systemd itself, and bootwave does not run it`;
    if (machine.unit.unit.RefuseManualStart) return `${machine.name} may be started only as a dependency`;
    const { plan: made, job } = this.enqueue({ unit, type: 'start', mode: 'replace' }, { borrowsSlot: true });
    if (!job) return made.failure?.message;
    const { cause, result } = await new Promise<JobOutcome>((resolve) => job.listeners.push(resolve));
    return result === 'done' && cause === undefined ? undefined : `${machine.name} did not start: ${cause}`;
  }

  private announce(): void {
    const { state } = this;
    if (state === this.announced) return;
    this.announced = state;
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
