import type { Cancel } from '../../base/cancel.js';
import { messageOf } from '../../base/errors.js';
import { nextElapse } from '../../unit/calendar/next.js';
import type { Schedule } from '../../unit/directives/triggers.js';
import type { TimerUnit } from '../../unit/unit.js';
import type { Outcome } from '../exits.js';
import type { UnitStatus } from '../types.js';
import { Machine } from './machine.js';
import { fire, isAtRest, isBeingStopped, obstacleToTrigger, triggeredBy } from './trigger.js';

const STATES = { waiting: 'active', running: 'active', elapsed: 'active' } as const;
const NEVER = Number.POSITIVE_INFINITY;

export class TimerMachine extends Machine<TimerUnit, keyof typeof STATES> {
  protected readonly generalStates = STATES;
  private began = { monotonic: 0, wall: 0 };
  /** The monotonic time is known only for a trigger by this manager. */
  private last: { monotonic?: number; wall?: number } = {};
  private next: number | undefined;
  /** Drawn once for each elapse, so that planning the same one again does not move it. */
  private jitter: number | undefined;
  private cancelCalendar: Cancel | undefined;
  private readonly watches: Cancel[] = [];

  override get obstacle(): string | undefined {
    return obstacleToTrigger(this);
  }

  start(): void {
    const { files } = this.context.host;
    const { Persistent, OnCalendar, OnTimezoneChange } = this.unit.timer;
    this.began = { monotonic: this.clock.now(), wall: this.clock.wall() };
    const stamp = Persistent ? files.readStamp(this.name) : undefined;
    if (Persistent && stamp === undefined) this.stamp(this.began.wall);
    this.last = { monotonic: this.last.monotonic, wall: stamp };
    this.watches.push(this.clock.onJump(() => this.clockJumped()));
    if (OnTimezoneChange || OnCalendar.some(({ base }) => base === 'calendar')) this.watchZone();
    this.wait();
  }

  stop(): void {
    this.finish();
  }

  override triggeredChanged(other: Machine): void {
    if (this.subState === 'running' ? isAtRest(other) : this.activeState === 'active') this.wait();
  }

  override reconfigured(): void {
    if (this.subState === 'waiting' || this.subState === 'elapsed') this.wait();
  }

  override details(): Partial<UnitStatus> {
    return { nextElapse: this.next, lastTrigger: this.last.wall };
  }

  override dispose(): void {
    this.disarm();
    for (const cancel of this.watches.splice(0)) cancel();
  }

  private wait(): void {
    this.disarm();
    const { OnCalendar: schedules, OnClockChange, OnTimezoneChange, RemainAfterElapse } = this.unit.timer;
    const other = triggeredBy(this);
    const earliest = (due: (schedule: Schedule) => number): number =>
      schedules.reduce((least, schedule) => Math.min(least, due(schedule)), NEVER);
    const wall = earliest((schedule) => this.calendarDue(schedule, other)) + this.delay();
    const monotonic = earliest((schedule) => this.monotonicDue(schedule, other)) + this.delay() - this.clock.now();
    if (wall !== NEVER) this.cancelCalendar = this.clock.at(wall, () => this.elapse());
    this.deadline.set(monotonic, () => this.elapse());

    const next = Math.min(wall, this.clock.wall() + monotonic);
    this.next = next === NEVER ? undefined : next;
    const mayStillFire = schedules.some(({ base }) => base === 'unit-active' || base === 'unit-inactive');
    const state = next !== NEVER || OnClockChange || OnTimezoneChange ? 'waiting' : 'elapsed';
    if (state === 'elapsed' && !RemainAfterElapse && !mayStillFire) this.finish();
    else if (state !== this.subState) this.moveTo(state);
  }

  /** Counted from the last trigger, so that an elapse which was missed comes at once. */
  private calendarDue(schedule: Schedule, other: Machine): number {
    if (schedule.base !== 'calendar') return NEVER;
    const ended = this.unit.timer.DeferReactivation ? (other.moments.inactive?.wall ?? 0) : 0;
    const from = Math.min(Math.max(this.last.wall ?? this.began.wall, ended), this.clock.wall());
    return nextElapse(schedule.calendar, from) ?? NEVER;
  }

  private monotonicDue(schedule: Schedule, other: Machine): number {
    const last = this.last.monotonic ?? Number.NEGATIVE_INFINITY;
    switch (schedule.base) {
      case 'calendar':
        return NEVER;
      case 'active':
      case 'boot': {
        const due = schedule.delay + (schedule.base === 'active' ? this.began.monotonic : 0);
        return due > last ? due : NEVER;
      }
      case 'unit-active':
      case 'unit-inactive': {
        const from = Math.max(
          other.moments[schedule.base === 'unit-active' ? 'started' : 'inactive']?.monotonic ?? last,
          last,
        );
        return Number.isFinite(from) ? from + schedule.delay : NEVER;
      }
    }
  }

  private delay(): number {
    const { RandomizedDelaySec, FixedRandomDelay } = this.unit.timer;
    this.jitter ??= FixedRandomDelay ? fractionFor(this.context.host.identity + this.name) : this.context.host.random();
    return Number.isFinite(RandomizedDelaySec) ? this.jitter * RandomizedDelaySec : 0;
  }

  private watchZone(): void {
    const changed = this.guarded((itself: boolean) => {
      if (!itself || this.subState !== 'waiting') return;
      if (this.unit.timer.OnTimezoneChange) this.elapse();
      else this.wait();
    });
    try {
      this.watches.push(this.context.host.files.watch('/etc/localtime', { writes: false }, changed));
    } catch (error) {
      // A calendar works without the watch, and takes a new zone up after its next elapse.
      if (this.unit.timer.OnTimezoneChange) throw error;
    }
  }

  private clockJumped(): void {
    if (this.subState !== 'waiting' && this.subState !== 'elapsed') return;
    if (this.unit.timer.OnClockChange) this.elapse();
    else this.wait();
  }

  private elapse(): void {
    if (isBeingStopped(this)) return;
    this.disarm();
    this.jitter = undefined;
    const monotonic = this.clock.now();
    const wall = this.clock.wall();
    this.last = { monotonic, wall };
    if (this.unit.timer.Persistent) this.stamp(wall);
    const times = {
      TRIGGER_TIMER_REALTIME_USEC: String(Math.round(wall * 1000)),
      TRIGGER_TIMER_MONOTONIC_USEC: String(Math.round(monotonic * 1000)),
    };
    const failure = fire(this, triggeredBy(this), times);
    if (failure) this.finish(failure);
    else this.moveTo('running');
  }

  /** A timer that cannot keep its stamp still fires. */
  private stamp(time: number): void {
    try {
      this.context.host.files.writeStamp(this.name, time);
    } catch (error) {
      this.context.notice(this.name, 'warning', `Persistent= is not applied: ${messageOf(error)}`, ['Persistent']);
    }
  }

  private disarm(): void {
    this.deadline.clear();
    this.cancelCalendar?.();
    this.cancelCalendar = undefined;
    this.next = undefined;
  }

  private finish(outcome?: Outcome): void {
    this.dispose();
    this.settle(outcome);
  }
}

/** A number in [0, 1) that depends on the text alone. */
const fractionFor = (text: string): number =>
  Array.from(text).reduce((hash, character) => Math.imul(hash ^ character.charCodeAt(0), 16777619) >>> 0, 2166136261) /
  2 ** 32;
