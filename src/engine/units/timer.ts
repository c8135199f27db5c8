import type { Cancel } from '../../base/cancel.js';
import { messageOf } from '../../base/errors.js';
import { nextElapse } from '../../unit/calendar/next.js';
import type { Schedule } from '../../unit/directives/triggers.js';
import type { TimerUnit } from '../../unit/unit.js';
import type { Kind, Machine } from './machine.js';
import { type Moment, momentOf } from './moments.js';
import type { UnitState } from './state.js';
import { fire, isAtRest, isBeingStopped, obstacleToTrigger, triggeredBy } from './trigger.js';

interface TimerState extends UnitState<'waiting' | 'running' | 'elapsed'> {
  began?: Moment;
  /** The monotonic time is known only for a trigger in this boot. */
  last?: Partial<Moment>;
  /** The wall time of the next elapse. */
  next?: number;
  /** Drawn once for each elapse, so that planning the same one again does not move it. */
  jitter?: number;
}

type Timer = Machine<TimerUnit, TimerState>;

const NEVER = Number.POSITIVE_INFINITY;

const isWaiting = ({ state }: Timer): boolean => state.subState === 'waiting' || state.subState === 'elapsed';
const isOn = ({ state }: Timer): boolean => state.subState !== 'dead' && state.subState !== 'failed';

export const TIMER: Kind<Timer> = {
  substates: { waiting: { general: 'active' }, running: { general: 'active' }, elapsed: { general: 'active' } },
  timers: {
    monotonic: elapse,
    // The two clocks are read apart, so this one can come a moment before the wall clock has got there.
    calendar: (timer) => (timer.now().wall < (timer.state.next ?? 0) ? wait(timer) : elapse(timer)),
  },
  watches: [
    {
      wanted: isOn,
      open: (timer) => timer.context.host.clock.onJump(timer.guarded(() => moved(timer, 'OnClockChange'))),
    },
    { wanted: (timer) => isOn(timer) && followsZone(timer.unit), open: watchZone },
  ],
  obstacle: obstacleToTrigger,
  details: ({ state }) => ({ nextElapse: state.next, lastTrigger: state.last?.wall }),
  // One that is being stopped lets its elapse pass, and each new manager would bring that elapse back.
  reconfigured: (timer) => isWaiting(timer) && !isBeingStopped(timer) && wait(timer),
  triggeredChanged: (timer, other) => (isWaiting(timer) || (isOn(timer) && isAtRest(other))) && wait(timer),
  release: disarm,

  start(timer) {
    const { state, unit, context, name } = timer;
    const wall = unit.timer.Persistent ? context.host.files.readStamp(name) : undefined;
    state.began = timer.now();
    state.last = { monotonic: state.last?.monotonic, wall };
    if (wall === undefined) stamp(timer, state.began.wall);
    wait(timer);
  },

  stop(timer) {
    disarm(timer);
    timer.settle();
  },
};

/** A calendar's elapse becomes a span of time too, which is worked out anew whenever the wall clock is set. */
function wait(timer: Timer): void {
  const { state } = timer;
  const { OnCalendar: schedules, OnClockChange, OnTimezoneChange, RemainAfterElapse } = timer.unit.timer;
  const other = triggeredBy(timer);
  const now = timer.now();
  const earliest = (due: typeof calendarDue): number =>
    schedules.reduce((least, schedule) => Math.min(least, due(timer, schedule, other)), NEVER) + delay(timer);
  const [wall, monotonic] = [earliest(calendarDue), earliest(monotonicDue)];
  const next = Math.min(wall, now.wall + monotonic - now.monotonic);
  timer.setTimer('calendar', wall - now.wall);
  timer.setTimer('monotonic', monotonic - now.monotonic);
  state.next = next === NEVER ? undefined : next;
  const mayStillFire = schedules.some(({ base }) => base === 'unit-active' || base === 'unit-inactive');
  if (next !== NEVER || OnClockChange || OnTimezoneChange) timer.enter('waiting');
  else if (RemainAfterElapse || mayStillFire) timer.enter('elapsed');
  else timer.settle();
}

/** Counted from the last trigger, so that an elapse which was missed comes at once. */
function calendarDue({ unit, state, context }: Timer, schedule: Schedule, other: Machine): number {
  if (schedule.base !== 'calendar') return NEVER;
  const ended = unit.timer.DeferReactivation ? (momentOf(other.state, 'inactive')?.wall ?? 0) : 0;
  const from = Math.min(Math.max(state.last?.wall ?? state.began?.wall ?? 0, ended), context.host.clock.wall());
  return nextElapse(schedule.calendar, from) ?? NEVER;
}

function monotonicDue({ state }: Timer, schedule: Schedule, other: Machine): number {
  const last = state.last?.monotonic ?? Number.NEGATIVE_INFINITY;
  switch (schedule.base) {
    case 'calendar':
      return NEVER;
    case 'active':
    case 'boot': {
      const due = schedule.delay + (schedule.base === 'active' ? (state.began?.monotonic ?? 0) : 0);
      return due > last ? due : NEVER;
    }
    case 'unit-active':
    case 'unit-inactive': {
      const turn = schedule.base === 'unit-active' ? 'started' : 'inactive';
      const from = Math.max(momentOf(other.state, turn)?.monotonic ?? last, last);
      return Number.isFinite(from) ? from + schedule.delay : NEVER;
    }
  }
}

function delay({ unit, state, name, context: { host } }: Timer): number {
  const { RandomizedDelaySec, FixedRandomDelay } = unit.timer;
  state.jitter ??= FixedRandomDelay ? fractionFor(host.identity + name) : host.random();
  return Number.isFinite(RandomizedDelaySec) ? state.jitter * RandomizedDelaySec : 0;
}

const followsZone = ({ timer }: TimerUnit): boolean =>
  timer.OnTimezoneChange || timer.OnCalendar.some(({ base }) => base === 'calendar');

function watchZone(timer: Timer): Cancel {
  const changed = timer.guarded((itself: boolean) => itself && moved(timer, 'OnTimezoneChange'));
  try {
    return timer.context.host.files.watch('/etc/localtime', { writes: false }, changed);
  } catch (error) {
    // A calendar works without the watch, and takes a new zone up after its next elapse.
    if (timer.unit.timer.OnTimezoneChange) throw error;
    return () => {};
  }
}

/** The wall clock or its zone has been set. */
function moved(timer: Timer, setting: 'OnClockChange' | 'OnTimezoneChange'): void {
  if (isWaiting(timer)) (timer.unit.timer[setting] ? elapse : wait)(timer);
}

function elapse(timer: Timer): void {
  if (isBeingStopped(timer)) return;
  const now = timer.now();
  disarm(timer);
  timer.state.jitter = undefined;
  timer.state.last = now;
  stamp(timer, now.wall);
  const failure = fire(timer, triggeredBy(timer), {
    TRIGGER_TIMER_REALTIME_USEC: String(Math.round(now.wall * 1000)),
    TRIGGER_TIMER_MONOTONIC_USEC: String(Math.round(now.monotonic * 1000)),
  });
  if (failure) timer.settle(failure);
  else timer.enter('running');
}

/** A timer that cannot keep its stamp still fires. */
function stamp({ unit, context, name }: Timer, time: number): void {
  try {
    if (unit.timer.Persistent) context.host.files.writeStamp(name, time);
  } catch (error) {
    context.notice(name, 'warning', `Persistent= is not applied: ${messageOf(error)}`, ['Persistent']);
  }
}

function disarm(timer: Timer): void {
  timer.setTimer('calendar');
  timer.setTimer('monotonic');
  timer.state.next = undefined;
}

/** A number in [0, 1) that depends on the text alone. */
const fractionFor = (text: string): number =>
  Array.from(text).reduce((hash, character) => Math.imul(hash ^ character.charCodeAt(0), 16777619) >>> 0, 2166136261) /
  2 ** 32;
