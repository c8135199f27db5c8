import type { Cancel } from '../../base/cancel.js';
import { isDown } from '../../plan/job-types.js';
import type { PathWatch } from '../../unit/directives/triggers.js';
import type { PathUnit } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import { RateLimit } from '../rate-limit.js';
import { Machine } from './machine.js';
import { fire, isAtRest, isBeingStopped, obstacleToTrigger, TRIGGERED_TOO_OFTEN, triggeredBy } from './trigger.js';

const STATES = { waiting: 'active', running: 'active' } as const;

export class PathMachine extends Machine<PathUnit, keyof typeof STATES> {
  protected readonly generalStates = STATES;
  private watches: Cancel[] = [];
  private readonly triggerLimit = new RateLimit();

  override get obstacle(): string | undefined {
    return obstacleToTrigger(this);
  }

  start(): void {
    const { PathExists, MakeDirectory, DirectoryMode } = this.unit.path;
    const other = triggeredBy(this);
    for (const { test, path } of MakeDirectory ? PathExists : []) {
      if (test !== 'PathExists' && test !== 'PathExistsGlob')
        this.context.host.files.makeDirectory(path, DirectoryMode);
    }
    if (isDown(other.activeState)) this.wait();
    else this.moveTo('running');
  }

  stop(): void {
    this.finish();
  }

  override triggeredChanged(other: Machine): void {
    if (this.activeState !== 'active') return;
    if (other.hitStartLimit)
      this.finish({ result: 'unit-start-limit-hit', cause: `${other.name} was started too often` });
    else if (this.subState === 'running' && isAtRest(other)) this.wait();
    else if (this.subState === 'waiting' && !isDown(other.activeState)) this.pause();
  }

  override reconfigured(): void {
    if (this.subState === 'waiting' && this.unit.loadState === 'loaded') this.wait();
  }

  override dispose(): void {
    for (const cancel of this.watches.splice(0)) cancel();
    super.dispose();
  }

  /** The watches go up before the first look, so that nothing can slip in between. */
  private wait(): void {
    this.dispose();
    const watched = this.unit.path.PathExists;
    for (const watch of watched) {
      const look = (changed: boolean): void => {
        if (this.isMet(watch, changed)) this.trigger(watch);
      };
      this.watches.push(
        this.context.host.files.watch(watch.path, { writes: watch.test === 'PathModified' }, this.guarded(look)),
      );
    }
    this.moveTo('waiting');
    const met = watched.find((watch) => this.isMet(watch, false));
    if (met) this.trigger(met);
  }

  private isMet({ test, path }: PathWatch, changed: boolean): boolean {
    return test === 'PathChanged' || test === 'PathModified'
      ? changed
      : this.context.host.holds({ test, parameter: path });
  }

  private trigger({ test, path: written }: PathWatch): void {
    if (isBeingStopped(this)) return;
    const path = (test === 'PathExistsGlob' && this.context.host.files.firstMatch(written)) || written;
    const { TriggerLimitIntervalSec, TriggerLimitBurst } = this.unit.path;
    const allowed = this.triggerLimit.allows(this.clock.now(), TriggerLimitIntervalSec, TriggerLimitBurst);
    const failure = allowed ? fire(this, triggeredBy(this), { TRIGGER_PATH: path }) : TRIGGERED_TOO_OFTEN;
    if (failure) this.finish(failure);
    else this.pause();
  }

  private pause(): void {
    this.dispose();
    this.moveTo('running');
  }

  private finish(outcome?: Outcome): void {
    this.dispose();
    this.settle(outcome);
  }
}
