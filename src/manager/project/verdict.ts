// Decides whether every unit of a start has come up. `boot` asks only about what its unit requires; `up` asks about all.

import { setTimeout as sleep } from 'node:timers/promises';
import { describeExit } from '../../engine/exits.js';
import { isMeantToStay, pulledIn } from '../../engine/pulled-in.js';
import type { ManagerEvent } from '../../engine/types.js';
import { numbersIn } from '../../linux/proc.js';
import { statFields } from '../../linux/usage.js';
import type { Plan } from '../../plan/types.js';
import { LINES_TO_SEARCH, tellingLines } from '../../report/excerpt.js';
import type { Failure } from '../../report/progress.js';
import { hasOwnTerminal } from '../../unit/streams.js';
import { serviceTypeOf, type Unit } from '../../unit/unit.js';
import type { RunningStack } from './stack.js';
import type { ProjectState } from './state.js';

/** After the first failure, the others get this long to end too, so that one report names them all. */
const GRACE = 1000;
const [LOOK_INTERVAL, QUIET_TIME, LONGEST_SETTLING] = [20, 100, 2000];

/** Why a unit's files cannot be used. Undefined where they can, or where it has none. */
export function loadFault({ loadState, diagnostics }: Unit): string | undefined {
  if (loadState !== 'bad-setting' && loadState !== 'error') return undefined;
  const { file, line, message } = diagnostics.find(({ severity }) => severity === 'error') ?? { message: loadState };
  return `${file ?? ''}${line ? `:${line}` : ''}${file ? ': ' : ''}${message}`;
}

/** Made before the jobs are submitted, so that it misses no failure. */
export class Verdict {
  private readonly causes = new Map<string, string>();
  private readonly concerned = new Set<string>();
  private readonly started = new Set<string>();
  /** What has failed, whether or not it is among the units concerned. */
  private readonly seen = new Map<string, string>();
  private readonly unsubscribe: () => void;

  constructor(private readonly stack: Pick<RunningStack, 'manager' | 'journal'>) {
    this.unsubscribe = stack.manager.subscribe((event) => this.take(event));
  }

  fail(unit: string, cause: string): void {
    if (!this.causes.has(unit)) this.causes.set(unit, cause);
  }

  /** A wanted unit whose file is faulty gets no job at all, so only this notices it. */
  expect(units: readonly Unit[]): void {
    for (const unit of units) {
      this.concerned.add(unit.name);
      const fault = loadFault(unit);
      if (fault) this.fail(unit.name, fault);
      // systemd starts a wanted unit even where what that requires does not exist.
      const { graph } = this.stack.manager;
      for (const other of [...graph.neighbours(unit.name, 'Requires'), ...graph.neighbours(unit.name, 'BindsTo')]) {
        const state = graph.get(other)?.loadState;
        if (state === 'not-found' || state === 'masked')
          this.fail(unit.name, `it needs ${other}, which ${state === 'masked' ? 'is masked' : 'was not found'}`);
      }
    }
  }

  follow({ request, failure, jobs, cycles }: Plan): void {
    if (failure && !this.causes.has(failure.unit)) this.fail(request.unit, failure.message);
    for (const { unit } of jobs) this.concerned.add(unit);
    for (const { dropped, units } of cycles)
      if (dropped) this.fail(dropped, `its start is dropped to break the ordering cycle ${units.join(', ')}`);
  }

  /** Takes in what has happened to the boot so far, which may have been under an earlier manager. */
  recall(): void {
    const { manager } = this.stack;
    for (const event of manager.bootEvents) this.take(event);
    for (const { name, activeState, cause, result } of manager.statuses()) {
      if (activeState === 'failed' && !this.seen.has(name)) this.seen.set(name, cause ?? result);
      this.noteEnd(name);
    }
  }

  /** Gives the faults that were clear before any job ran, and waits for nothing. */
  abandon(): ReadonlyMap<string, string> {
    this.unsubscribe();
    return this.causes;
  }

  /** Waits until the jobs are over, or one has failed. A shutdown ends the wait too. */
  async failures(): Promise<Failure[]> {
    const { manager, journal } = this.stack;
    const isOver = (): boolean => this.isEnding || !manager.jobs().some(({ unit }) => this.concerned.has(unit));
    try {
      await manager.until(() => this.hasFailure() || isOver());
      if (this.hasFailure()) await manager.until(isOver, AbortSignal.timeout(GRACE));
      await this.settle();
    } finally {
      this.unsubscribe();
    }
    for (const { name, crashLoop } of manager.statuses())
      if (crashLoop && this.concerned.has(name) && !this.started.has(name)) this.fail(name, 'it is in a crash loop');
    this.hasFailure();
    return Array.from(this.causes, ([unit, cause]) => ({
      unit,
      cause,
      lastLines:
        this.started.has(unit) || manager.status(unit).crashLoop
          ? tellingLines(journal.lastLines(unit, LINES_TO_SEARCH))
          : [],
    }));
  }

  private get isEnding(): boolean {
    const { state } = this.stack.manager;
    return state === 'stopping' || state === 'stopped';
  }

  private hasFailure(): boolean {
    for (const [unit, cause] of this.seen) if (this.concerned.has(unit)) this.fail(unit, cause);
    return this.causes.size > 0;
  }

  private take(event: ManagerEvent): void {
    if (this.isEnding || !('unit' in event) || event.unit === undefined || this.seen.has(event.unit)) return;
    if (event.kind === 'job-started' && event.type === 'start') this.started.add(event.unit);
    else if (event.kind === 'job-finished' && event.type !== 'stop' && event.result !== 'done')
      this.seen.set(event.unit, event.cause ?? event.result);
    else if (event.kind === 'unit-changed' && event.activeState === 'failed') {
      // Many programs exit with 143 when they are told to stop. On the way to a restart, that is no failure to start.
      const job = this.stack.manager.status(event.unit).job?.type;
      if (job !== 'stop' && job !== 'restart') this.seen.set(event.unit, event.cause ?? event.result);
    } else if (event.kind === 'unit-changed') this.noteEnd(event.unit);
  }

  /** To systemd, a service that exits with 0 has done nothing wrong. But it is not up. */
  private noteEnd(name: string): void {
    const { manager } = this.stack;
    const unit = this.started.has(name) && !this.seen.has(name) ? manager.graph.get(name) : undefined;
    if (!unit || !manager.historyOf(name)?.state.endsByItself || !isMeantToStay(manager, unit)) return;
    const { activeState, subState, result, mainExit } = manager.statusOf(unit);
    if (result !== 'success' || (activeState !== 'inactive' && subState !== 'auto-restart')) return;
    const ofInput = unit.type === 'service' && !hasOwnTerminal(unit) ? ', or TTY=yes if it reads its input' : '';
    const end = mainExit ? describeExit(mainExit) : 'ended';
    this.seen.set(name, `it ${end} right after its start; it needs Type=oneshot if it is meant to end${ofInput}`);
  }

  /**
   * A service with no Ready= and no way to notify counts as started before its program has done anything. A program that is
   * still loading keeps a processor or the disk busy, so this waits until those services have been idle for a moment.
   */
  private async settle(): Promise<void> {
    const { manager } = this.stack;
    const unproven = [...this.started].filter((name) => {
      const unit = manager.graph.get(name);
      return (
        unit?.type === 'service' &&
        unit.extension.Ready.length === 0 &&
        /^(simple|exec|idle)$/.test(serviceTypeOf(unit))
      );
    });
    const isBusy = (name: string): boolean => {
      const { activeState, subState } = manager.status(name);
      const threads = manager.processes(name).flatMap(({ pid }) => numbersIn(`/proc/${pid}/task`));
      // With no process left, the news of its end is on its way.
      if (activeState === 'deactivating' || (subState === 'running' && threads.length === 0)) return true;
      return threads.some((thread) => /^[RD]/.test(statFields(thread)[0] ?? ''));
    };
    const began = performance.now();
    for (let busyAt = began; unproven.length > 0 && !this.isEnding; await sleep(LOOK_INTERVAL)) {
      const now = performance.now();
      if (unproven.some(isBusy)) busyAt = now;
      if (now - busyAt >= QUIET_TIME || now - began >= (this.hasFailure() ? QUIET_TIME : LONGEST_SETTLING)) return;
    }
  }
}

/** The verdict on a manager's first start. Its `planned` is the `onPlanned` of that boot. */
export class BootVerdict {
  private verdict: Verdict | undefined;
  private readonly plans: Plan[] = [];

  constructor(
    private readonly stack: Pick<RunningStack, 'manager' | 'journal'> & { readonly project?: ProjectState },
  ) {}

  planned(plan: Plan): void {
    this.verdict ??= new Verdict(this.stack);
    this.plans.push(plan);
  }

  async failures(): Promise<Failure[]> {
    const { verdict, plans, stack } = this;
    verdict?.recall();
    verdict?.expect(
      pulledIn(
        stack.manager,
        plans.map(({ unit }) => unit),
      ).filter(({ name }) => !stack.project?.leftOut.has(name)),
    );
    for (const plan of plans) verdict?.follow(plan);
    return (await verdict?.failures()) ?? [];
  }
}
