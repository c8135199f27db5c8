// One boot of the search for races: holds it as asked, watches each start and stop, and shuts it down again.

import type { Cancel } from '../base/cancel.js';
import type { Clock } from '../engine/host.js';
import { type HoldStep, type HoldTable, startsEarly } from '../engine/jobs/holds.js';
import type { Manager, ManagerOptions } from '../engine/manager.js';
import type { ManagerEvent } from '../engine/types.js';
import { staysUp } from '../explain/planned.js';
import type { Phase, Step, Subject, Trial } from '../explain/races/types.js';
import type { PlannedJob } from '../plan/types.js';
import { SIGNAL } from '../unit/signals.js';
import { formatTimeSpan } from '../unit/time-span.js';
import { positionOf, serviceTypeOf, type Unit } from '../unit/unit.js';

export interface TrialRequest {
  /** Without these nothing is held, and the boot only lasts until every service has settled. */
  readonly holds?: HoldTable;
  readonly settle: number;
  /** A start or stop that takes longer has failed. */
  readonly timeout: number;
}

/** What a recorder learns from outside the engine. */
export interface Observer {
  /** The lines of a unit's output that tell why it has failed. */
  lastLinesOf(unit: string): readonly string[];
  /** For how many milliseconds a process has run, or has waited for a CPU. */
  busyTimeOf(pid: number): number;
}

/** A unit's overtime is at most this many times `settle`, since some are never idle. */
const MOST_OVERTIME = 5;
/** A unit that has been busy for fewer milliseconds than this has come to rest. */
const LEAST_OVERTIME = 20;

const isIdle = (unit: Unit | undefined): boolean => unit?.type === 'service' && serviceTypeOf(unit) === 'idle';

export const holdsOf =
  ({ holds, settle }: TrialRequest): ManagerOptions['holds'] =>
  ({ jobs }, graph) =>
    holds ??
    Object.fromEntries(
      jobs.map(({ unit }) => [unit, { boot: 0, program: isIdle(graph.get(unit)) ? 0 : undefined, settle }]),
    );

/** A step that is under way, told forwards. */
interface Draft extends Partial<{ -readonly [Key in keyof Step]: Step[Key] }> {
  startedAt?: number;
  finishedAt?: number;
}

/** Made once the boot is planned, and before any job runs. */
export class TrialRecorder {
  private readonly drafts: Record<Phase, Map<string, Draft>> = { start: new Map(), stop: new Map() };
  private readonly deadlines = new Map<number, Cancel>();
  /** How busy each unit had been when its job began or ended, and the overtime that it has had since. */
  private readonly accounts = new Map<string, { readonly before: number; granted: number }>();
  private readonly subjects: readonly Subject[];
  private phase: Phase = 'start';
  private moment = 0;

  constructor(
    private readonly manager: Manager,
    private readonly clock: Clock,
    private readonly request: TrialRequest,
    private readonly observer: Observer,
  ) {
    this.subjects =
      manager.bootPlan?.jobs.filter(({ type }) => type === 'start').map((job) => this.subjectOf(job)) ?? [];
    manager.subscribe((event) => this.take(event));
    manager.onHoldStep((unit, step) => this.takeStep(unit, step));
    manager.grantOvertime((unit) => this.overtimeOf(unit));
  }

  /** Undefined where something else has shut the manager down before the boot was over. */
  async run(): Promise<Trial | undefined> {
    const { manager } = this;
    await manager.booted;
    const isWhole = this.phase === 'start';
    manager.shutdown({ cause: 'the boot is over' });
    await manager.stopped;
    const stepsOf = (phase: Phase): Record<string, Step> => {
      const steps = this.subjects.flatMap(({ name }): [string, Step][] => {
        const {
          startedAt: _,
          finishedAt: __,
          began,
          ended = this.moment,
          took = 0,
          ...rest
        } = this.drafts[phase].get(name) ?? {};
        if (began === undefined) return [];
        return [
          [name, { ...rest, took, ...(phase === 'start' ? { began, ended } : { began: -ended, ended: -began }) }],
        ];
      });
      return Object.fromEntries(steps);
    };
    const goal = manager.bootPlan?.unit ?? '';
    return isWhole ? { goal, subjects: this.subjects, start: stepsOf('start'), stop: stepsOf('stop') } : undefined;
  }

  private subjectOf({ unit: name, after }: PlannedJob): Subject {
    const { manager } = this;
    const unit = manager.unit(name);
    const file = unit.fragmentPath;
    const at = (...keys: string[]) =>
      keys.map((key) => positionOf(unit, key)).find(Boolean) ?? (file ? { file, line: 1 } : undefined);
    const hasSocket = manager.graph.neighbours(name, 'TriggeredBy').some((other) => other.endsWith('.socket'));
    return {
      name,
      after,
      runs: ['service', 'mount', 'swap'].includes(unit.type) && !manager.isPassedOver(name),
      startsEarly: startsEarly(unit) && !hasSocket,
      isIdle: isIdle(unit),
      staysUp: staysUp(unit),
      hasStopCommands: unit.type !== 'service' || unit.service.ExecStop.length + unit.service.ExecStopPost.length > 0,
      at: { start: at('ExecStart', 'What'), stop: at('ExecStop', 'ExecStopPost', 'ExecStart', 'What') },
    };
  }

  private draftOf(unit: string): Draft {
    const drafts = this.drafts[this.phase];
    return drafts.get(unit) ?? (drafts.set(unit, {}).get(unit) as Draft);
  }

  private take(event: ManagerEvent): void {
    if (event.kind === 'system-changed' && event.state === 'stopping') this.phase = 'stop';
    // Only the first failure counts, and it counts even where Restart= then brings the unit up.
    if (event.kind === 'unit-changed' && event.result !== 'success' && event.result !== 'exec-condition')
      this.fail(event.unit, event.cause ?? event.result);
    if (event.kind === 'job-started' || event.kind === 'job-finished')
      this.accounts.set(event.unit, { before: this.busyTimeOf(event.unit), granted: 0 });
    if (event.kind === 'job-started') this.jobStarted(event.id, event.unit, event.type === this.phase);
    if (event.kind !== 'job-finished') return;
    this.deadlines.get(event.id)?.();
    this.deadlines.delete(event.id);
    const draft = this.draftOf(event.unit);
    if (event.type !== this.phase || draft.finishedAt !== undefined) return;
    if (['failed', 'timeout', 'assert'].includes(event.result)) this.fail(event.unit, event.cause ?? event.result);
    // A start that a failed requirement has cancelled shows nothing, whether or not it had begun.
    if (event.result === 'dependency' && !draft.fault) draft.began = undefined;
    draft.finishedAt = event.time;
    draft.took = event.time - (draft.startedAt ?? event.time);
    draft.ended ??= ++this.moment;
  }

  private jobStarted(id: number, unit: string, isOfPhase: boolean): void {
    const { clock, request } = this;
    const draft = this.draftOf(unit);
    if (isOfPhase) draft.startedAt ??= clock.now();
    if (isOfPhase) draft.began ??= ++this.moment;
    const giveUp = (): void => {
      this.fail(unit, `its ${this.phase} took longer than ${formatTimeSpan(request.timeout)}`);
      if (this.manager.processes(unit).length > 0) this.manager.kill(unit, 'all', SIGNAL.KILL, true);
      else this.manager.cancel(id);
    };
    if (!this.deadlines.has(id) && Number.isFinite(request.timeout))
      this.deadlines.set(id, clock.alarm(clock.now() + request.timeout, giveUp));
  }

  /** Only the time in which a unit is idle counts towards its limits. So a slow machine does not change what a boot shows. */
  private overtimeOf(unit: string): number {
    const account = this.accounts.get(unit);
    if (!account) return 0;
    const due = Math.min(this.busyTimeOf(unit) - account.before, MOST_OVERTIME * this.request.settle) - account.granted;
    if (due < LEAST_OVERTIME) return 0;
    account.granted += due;
    return due;
  }

  private busyTimeOf(unit: string): number {
    return this.manager.processes(unit).reduce((sum, { pid }) => sum + this.observer.busyTimeOf(pid), 0);
  }

  private takeStep(unit: string, step: HoldStep): void {
    const draft = this.draftOf(unit);
    if (step === 'overdue') draft.waited = true;
    else if (step === 'launched') draft.began = ++this.moment;
    else if (this.phase === 'start' && !draft.fault) draft.ended = ++this.moment;
    if (step === 'settled' && this.manager.processes(unit).length > 0) draft.lingers = true;
  }

  /** A service that dies during the shutdown has failed to stop, even if its own turn had not come. */
  private fail(unit: string, cause: string): void {
    const draft = this.draftOf(unit);
    if (draft.fault || this.drafts.start.get(unit)?.fault) return;
    draft.fault = { cause, lastLines: this.observer.lastLinesOf(unit) };
    draft.began ??= ++this.moment;
    draft.ended = ++this.moment;
  }
}
