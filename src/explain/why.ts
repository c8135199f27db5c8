import { groupBy } from '../base/lists.js';
import { nearest } from '../base/suggest.js';
import { FileStates } from '../load/install/state.js';
import type { Drop, JobType, Pull } from '../plan/types.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { isPerpetual, positionOf, type Unit } from '../unit/unit.js';
import type { Planned } from './planned.js';
import { type Step, shortestChain, stepAlong } from './steps.js';

export type Verdict =
  | { readonly reason: 'planned'; readonly type: JobType; readonly wave: number; readonly waitsFor: readonly Step[] }
  | { readonly reason: 'no-plan'; readonly message: string }
  | { readonly reason: 'not-found'; readonly suggestion: string | undefined }
  | { readonly reason: 'masked'; readonly by: string; readonly isEmptyFile: boolean }
  /** No generator has run, so the plan cannot tell. `generated` is this unit, or one that it cannot do without. */
  | { readonly reason: 'generator'; readonly generator: string; readonly generated: string }
  | { readonly reason: 'invalid'; readonly diagnostics: readonly Diagnostic[] }
  | { readonly reason: 'always-active' }
  | { readonly reason: 'cycle'; readonly units: readonly string[] }
  | { readonly reason: 'conflict' | 'lost-requirement'; readonly step: Step | undefined }
  /** All that pulled it in was dropped. */
  | { readonly reason: 'unneeded' }
  | { readonly reason: 'on-demand'; readonly triggers: readonly Step[] }
  | {
      readonly reason: 'not-enabled';
      readonly wantedBy: readonly string[];
      readonly file: string | undefined;
      readonly line: number | undefined;
    }
  /** `wouldBePulledBy` are units that name it, but have no job or gave up before they got to it. */
  | { readonly reason: 'not-pulled'; readonly wouldBePulledBy: readonly Step[] };

/** An edge along which the plan could not go on. */
export interface Obstacle extends Step {
  /** Such as `db.service is masked`. It is about `to`, or about a unit that `to` requires in turn. */
  readonly cause: string;
}

export interface Presence {
  readonly unit: string;
  readonly goal: string;
  readonly verdict: Verdict;
  /** The shortest chain from the goal, also where the job was dropped afterwards. */
  readonly chain: readonly Step[];
  readonly pulledBy: readonly Step[];
  /** The requirements that cannot start: the unit's own, or those that cut the plan short before it got to the unit. */
  readonly obstacles: readonly Obstacle[];
  /** For a unit that cannot start itself: the edges by which the plan would have pulled it in. */
  readonly missedBy: readonly Step[];
}

const PULLED_BY = [
  ['RequiredBy', 'Requires'],
  ['BoundBy', 'BindsTo'],
  ['WantedBy', 'Wants'],
  ['UpheldBy', 'Upholds'],
] as const;

/** The other units whose requirements can be why a unit has no job. */
function heldUpWith(verdict: Verdict, goal: string, chain: readonly Step[]): string[] {
  if (verdict.reason === 'no-plan') return [goal];
  if (verdict.reason === 'not-pulled') return verdict.wouldBePulledBy.map(({ from }) => from);
  return verdict.reason === 'unneeded' ? chain.map(({ from }) => from) : [];
}

/** Answers for any number of units why they are in a plan, or why not. */
export class Reasons {
  private readonly jobs;
  private readonly pullsFrom: Map<string, Step[]>;
  private readonly pullsTo: Map<string, Step[]>;

  constructor(private readonly planned: Planned) {
    const { graph, plan } = planned;
    this.jobs = new Map(plan.jobs.map((job) => [job.unit, job]));
    const counts = ({ job }: Pull): boolean => job.type !== 'stop' || this.jobs.get(job.unit)?.type === 'stop';
    const steps = plan.decisions.pulls
      .filter(counts)
      .map(({ by, kind = 'Conflicts', job }) => stepAlong(graph, by.unit, kind, job.unit));
    this.pullsFrom = groupBy(steps, (step) => step.from);
    this.pullsTo = groupBy(steps, (step) => step.to);
  }

  presence(name: string): Presence {
    const { graph, plan } = this.planned;
    const unit = graph.load(name);
    const all = (from: string): Step[] => this.pullsFrom.get(from) ?? [];
    const living = (from: string): Step[] => all(from).filter(({ to }) => this.jobs.has(to) || to === unit.name);
    const chain = shortestChain(plan.unit, unit.name, living) ?? shortestChain(plan.unit, unit.name, all) ?? [];
    const verdict = this.verdict(unit);
    const missedBy = plan.decisions.refusals
      .filter((refusal) => refusal.unit === unit.name && refusal.failure.unit === unit.name)
      .map(({ by, kind }) => stepAlong(graph, by, kind, unit.name));
    const obstacles = this.obstacles([unit.name, ...heldUpWith(verdict, plan.unit, chain)]);
    return { unit: unit.name, goal: plan.unit, verdict, chain, pulledBy: this.pullers(unit.name), obstacles, missedBy };
  }

  /** From each of the units down to the requirement that is at fault. */
  private obstacles(units: readonly string[]): Obstacle[] {
    const { graph, plan } = this.planned;
    const hard = plan.decisions.refusals.filter(({ kind }) => kind !== 'Wants' && kind !== 'Upholds');
    const byUnit = groupBy(hard, ({ by }) => by);
    const reached = new Set(units);
    const found = new Map<string, Obstacle>();
    for (const from of reached) {
      for (const { kind, unit, failure } of byUnit.get(from) ?? []) {
        found.set(`${from} ${unit}`, { ...stepAlong(graph, from, kind, unit), cause: failure.message });
        reached.add(unit);
      }
    }
    return [...found.values()];
  }

  pullers(name: string): readonly Step[] {
    return this.pullsTo.get(name) ?? [];
  }

  /** The shortest chain by which `later` waits for `earlier` in this plan. */
  ordering(later: string, earlier: string): Step[] | undefined {
    return later === earlier ? undefined : shortestChain(later, earlier, (unit) => this.waitsOf(unit));
  }

  waitsOf(name: string): Step[] {
    return (this.jobs.get(name)?.after ?? []).map((other) => stepAlong(this.planned.graph, name, 'After', other));
  }

  verdict(unit: Unit): Verdict {
    const { store, plan } = this.planned;
    const job = this.jobs.get(unit.name);
    if (job) return { reason: 'planned', type: job.type, wave: job.wave, waitsFor: this.waitsOf(unit.name) };
    if (unit.loadState === 'not-found')
      return this.byGenerator(unit.name) ?? { reason: 'not-found', suggestion: nearest(unit.name, store.fileNames()) };
    if (unit.loadState === 'masked')
      return {
        reason: 'masked',
        by: unit.fragmentPath ?? '',
        isEmptyFile: unit.diagnostics.some(({ code }) => code === 'empty-file'),
      };
    if (unit.loadState !== 'loaded')
      return { reason: 'invalid', diagnostics: unit.diagnostics.filter(({ severity }) => severity === 'error') };
    if (plan.failure)
      return (
        (plan.failure.reason === 'not-found' && this.byGenerator(plan.failure.unit)) || {
          reason: 'no-plan',
          message: plan.failure.message,
        }
      );
    if (isPerpetual(unit.name)) return { reason: 'always-active' };
    const drop = plan.decisions.drops.find((each) => each.unit === unit.name && each.type !== 'stop');
    return this.heldBackByGenerator(unit.name) ?? (drop ? this.dropped(drop) : this.neverPulled(unit));
  }

  private byGenerator(generated: string): Verdict | undefined {
    const generator = this.planned.store.makerOf(generated);
    return generator === undefined ? undefined : { reason: 'generator', generator, generated };
  }

  /** Where a missing unit cut the plan short: whether this unit is among what would have been pulled in otherwise. */
  private heldBackByGenerator(name: string): Verdict | undefined {
    const { graph, plan } = this.planned;
    const pulls = (from: string): Step[] =>
      PULLED_BY.flatMap(([, kind]) => graph.neighbours(from, kind).map((to) => stepAlong(graph, from, kind, to)));
    const cuts = plan.decisions.refusals.filter(({ kind }) => kind !== 'Wants' && kind !== 'Upholds');
    // A unit that also lacks something which no generator makes stays out whatever the generators do.
    if (cuts.some(({ by, failure }) => by === name && !this.byGenerator(failure.unit))) return undefined;
    for (const { by, failure } of cuts) {
      const verdict = failure.reason === 'not-found' ? this.byGenerator(failure.unit) : undefined;
      if (verdict && (by === name || shortestChain(by, name, pulls))) return verdict;
    }
    return undefined;
  }

  private dropped({ unit, reason, other = '' }: Drop): Verdict {
    const { graph, plan } = this.planned;
    const firstOf = (...steps: Step[]): Step | undefined => steps.find((step) => step.origin);
    switch (reason) {
      case 'cycle':
        return { reason, units: plan.cycles.find((cycle) => cycle.dropped === unit)?.units ?? [] };
      case 'conflict':
        return {
          reason,
          step: firstOf(stepAlong(graph, other, 'Conflicts', unit), stepAlong(graph, unit, 'Conflicts', other)),
        };
      case 'lost-requirement':
        return {
          reason,
          step: firstOf(
            ...(['Requires', 'BindsTo', 'Requisite'] as const).map((kind) => stepAlong(graph, unit, kind, other)),
          ),
        };
      case 'redundant':
      case 'disruptive':
      case 'unneeded':
        return { reason: 'unneeded' };
    }
  }

  private neverPulled(unit: Unit): Verdict {
    const { graph, store } = this.planned;
    const { name, install } = unit;
    const triggers = graph.neighbours(name, 'TriggeredBy').filter((other) => this.jobs.has(other));
    if (triggers.length > 0)
      return { reason: 'on-demand', triggers: triggers.map((other) => stepAlong(graph, other, 'Triggers', name)) };
    // systemd's own generators name many units that they pull in only when the kernel's command line says so.
    const generated = this.byGenerator(name);
    if (
      generated?.reason === 'generator' &&
      /^(?!.*\bsystemd-[^/]*$)|systemd-getty-generator$/.test(generated.generator)
    )
      return generated;
    const wantedBy = [...install.WantedBy, ...install.RequiredBy];
    if (wantedBy.length > 0 && ['disabled', 'linked', 'indirect'].includes(new FileStates(store).of(name))) {
      const at = positionOf(unit, 'WantedBy') ?? positionOf(unit, 'RequiredBy');
      return { reason: 'not-enabled', wantedBy, file: at?.file, line: at?.line };
    }
    // The boot reached only part of the system, and what names this unit may lie outside it.
    for (const other of store.fileNames()) if (!other.includes('@.')) graph.load(other);
    const wouldBePulledBy = [...PULLED_BY, ['TriggeredBy', 'Triggers'] as const].flatMap(([inverse, kind]) =>
      Array.from(graph.neighbours(name, inverse), (other) => stepAlong(graph, other, kind, name)),
    );
    return { reason: 'not-pulled', wouldBePulledBy };
  }
}
