/*
 * The one way to hold a job back. A unit may be given a wave, and its job then waits until no unit of a lower wave is busy. A unit
 * with no wave neither waits nor is waited for. `--lockstep` gives each job the wave that it has in the plan, `--hold` makes two
 * waves, and `races` makes others for each boot.
 *
 * A hold gives way where it would stop the boot for good: see `release`.
 */

import { isUp } from '../../plan/job-types.js';
import type { Plan } from '../../plan/types.js';
import { SECOND } from '../../unit/time-span.js';
import { serviceTypeOf, type Unit } from '../../unit/unit.js';
import type { Machine, MachineContext } from '../units/machine.js';
import type { Job } from './job.js';

/** Times are in milliseconds. */
export interface Hold {
  /** The wave of its job in the boot. */
  readonly boot?: number;
  /** For a unit that `startsEarly`: its job ends as usual, but its program waits for this wave. */
  readonly program?: number;
  /** The wave of its job in the shutdown. */
  readonly shutdown?: number;
  /** How long it stays busy after its start, if its processes run on. In that time it can become ready, or fail. */
  readonly settle?: number;
  /** How long it stays busy after its stop, so that others can come to miss it. */
  readonly aftermath?: number;
  /** Once its job has run this long, it is taken to be waiting for a unit that is held. */
  readonly patience?: number;
}

/** By the unit's real name. */
export type HoldTable = Readonly<Record<string, Hold>>;

/** `launched`: its held program is let go. `settled`: it is no longer busy with its start. `overdue`: its patience is over. */
export type HoldStep = 'launched' | 'settled' | 'overdue';

export const inLockstep = ({ jobs }: Plan): HoldTable =>
  Object.fromEntries(jobs.map(({ unit, wave }) => [unit, { boot: wave }]));

/** Whether a service counts as started whatever its program has done so far. */
export const startsEarly = (unit: Unit): boolean =>
  unit.type === 'service' &&
  ['simple', 'exec', 'idle'].includes(serviceTypeOf(unit)) &&
  unit.service.ExecStartPost.length + unit.extension.Ready.length === 0;

/** The usual `settle`. */
export const SETTLE = SECOND;

/** The unit's timer for its patience, and after its job for the time that it stays busy. */
export const HOLD_TIMER = 'hold';

/** After each release an overdue unit gets a moment to go on: this much shared among all that are held, and never more than that. */
const [ALL_PAUSES, LONGEST_PAUSE] = [5 * SECOND, 250];

/** A job, or a unit whose job is over. Each has its wave in its own record. */
type Busy = Job | Machine;

const isJob = (busy: Busy): busy is Job => 'id' in busy;

const waveOf = (busy: Busy): number | undefined => (isJob(busy) ? busy.wave : busy.state.held?.wave);

export class Holds {
  readonly listeners = new Set<(unit: string, step: HoldStep) => void>();
  /** Is asked how much longer a unit gets, whenever its time to settle or its patience is over. */
  overtimeOf: (unit: string) => number = () => 0;
  private table: HoldTable;
  private readonly waves: (Set<Busy> | undefined)[] = [];
  private readonly units = new Set<Machine>();
  private readonly overdue = new Set<Job>();

  /** @param queue Is told of a job whose record has changed or that may now run, and with no job that it should look again. */
  constructor(
    private readonly context: MachineContext,
    private readonly queue: (job?: Job) => void,
  ) {
    this.table = context.records.earlier<HoldTable>('holds').get('table') ?? {};
  }

  /** Whether a unit is busy although its job is over. */
  get isBusy(): boolean {
    return this.units.size > 0;
  }

  use(table: HoldTable): void {
    this.table = table;
    this.context.records.put('holds', 'table', table);
  }

  resume(jobs: Iterable<Job>, machines: Iterable<Machine>): void {
    for (const job of jobs) {
      this.enter(job);
      if (job.isOverdue) this.overdue.add(job);
    }
    for (const machine of machines) if (machine.state.held) this.enter(machine);
  }

  /** The boot's holds end when the shutdown begins. A program that is still held is never run. */
  clear(jobs: Iterable<Job>): void {
    if (this.waves.length === 0) return;
    for (const machine of this.units) this.drop(machine);
    for (const job of jobs) {
      this.forget(job);
      this.queue(job);
    }
    this.waves.length = 0;
  }

  add(job: Job, plan: 'boot' | 'shutdown'): void {
    job.wave = this.table[job.unit]?.[plan];
    this.enter(job);
  }

  holdsBack({ wave }: Job): boolean {
    return wave !== undefined && wave > this.current;
  }

  holdsProgram(job: Job | undefined): boolean {
    return job?.wave !== undefined && this.table[job.unit]?.program !== undefined;
  }

  started(job: Job, machine: Machine): void {
    const patience = this.table[job.unit]?.patience;
    if (job.wave !== undefined && patience !== undefined) machine.setTimer(HOLD_TIMER, patience);
  }

  finished(job: Job, machine: Machine): void {
    const { wave, type } = job;
    if (wave === undefined) return;
    const { program = wave, settle = 0, aftermath = 0 } = this.table[job.unit] ?? {};
    this.changing(() => {
      this.forget(job);
      const isRunning = isUp(machine.activeState) && (machine.state.subState === 'running' || hasProcesses(machine));
      if (type === 'stop' && aftermath > 0) this.keep(machine, { wave, for: 'aftermath' }, aftermath);
      else if (isRunning && machine.kind.holdsProgram?.(machine)) this.keep(machine, { wave: program, for: 'program' });
      else if (isRunning && settle > 0) this.keep(machine, { wave, for: 'settling' }, settle);
      else if (type === 'start') this.tell(machine.name, 'settled');
    });
  }

  /** A unit that has gone down has shown what there was to see. */
  unitChanged(machine: Machine): void {
    const { held } = machine.state;
    if (held && held.for !== 'aftermath' && !isUp(machine.activeState)) this.letGo(machine);
  }

  timerDue(machine: Machine, job: Job | undefined): void {
    const { held } = machine.state;
    const isAtWork = held ? held.for === 'settling' && this.table[machine.name]?.settle : job && !job.isOverdue;
    const overtime = isAtWork ? this.overtimeOf(machine.name) : 0;
    if (overtime > 0) {
      machine.setTimer(HOLD_TIMER, overtime);
      machine.save();
    } else if (held) this.letGo(machine);
    else if (job?.wave !== undefined) {
      if (!job.isOverdue) this.tell(job.unit, 'overdue');
      job.isOverdue = true;
      this.overdue.add(job);
      this.queue(job);
    }
  }

  /**
   * Lets the lowest of the held waves go early, where nothing else will happen without that. So it is when no job is moving, or when
   * those that are have run out of patience. Says whether the holds have anything left to do.
   * @param isFree Whether a job waits for nothing but its wave.
   */
  release(moving: ReadonlySet<Job>, isFree: (job: Job) => boolean): boolean {
    if (moving.size > 0 && this.overdue.size === 0) return true;
    const isPatient = (job: Job): boolean =>
      job.wave !== undefined && (!job.isOverdue || this.context.machine(job.unit).state.timers.hold !== undefined);
    if ([...moving].some(isPatient) || [...this.units].some(({ state }) => state.held?.for !== 'program')) return true;
    const { current } = this;
    for (const wave of this.waves.slice(current + 1)) {
      const released = [...(wave ?? [])].filter((busy) => !isJob(busy) || isFree(busy));
      if (released.length === 0) continue;
      for (const busy of released) {
        wave?.delete(busy);
        if (isJob(busy)) busy.wave = current;
        else busy.state.held = { wave: current, for: 'program' };
        this.enter(busy);
        this.wake(busy);
      }
      return true;
    }
    return false;
  }

  private get current(): number {
    return this.waves.findIndex((wave) => wave?.size);
  }

  private enter(busy: Busy): void {
    const wave = waveOf(busy);
    if (wave !== undefined) this.waves[wave] = (this.waves[wave] ?? new Set()).add(busy);
    if (!isJob(busy)) this.units.add(busy);
  }

  private keep(machine: Machine, held: NonNullable<Machine['state']['held']>, span?: number): void {
    this.drop(machine);
    machine.state.held = held;
    machine.setTimer(HOLD_TIMER, span);
    machine.save();
    this.enter(machine);
    if (held.for === 'program') this.wake(machine);
  }

  private letGo(machine: Machine): void {
    const wasStarting = machine.state.held?.for !== 'aftermath';
    this.changing(() => this.drop(machine));
    if (wasStarting) this.tell(machine.name, 'settled');
    this.queue();
  }

  private drop(machine: Machine): void {
    this.waves[waveOf(machine) ?? -1]?.delete(machine);
    this.units.delete(machine);
    machine.state.held = undefined;
    machine.setTimer(HOLD_TIMER);
    machine.save();
  }

  private forget(job: Job): void {
    if (job.wave === undefined) return;
    const machine = this.context.machine(job.unit);
    this.waves[job.wave]?.delete(job);
    this.overdue.delete(job);
    job.wave = undefined;
    job.isOverdue = undefined;
    machine.setTimer(HOLD_TIMER);
    machine.save();
  }

  /** Does what may end a wave, and begins the next one if it has. */
  private changing(change: () => void): void {
    const before = this.current;
    change();
    if (this.current > before) for (const busy of this.waves[this.current] ?? []) this.wake(busy);
    for (const { unit } of this.overdue) {
      const machine = this.context.machine(unit);
      const held = this.waves.reduce((sum, wave) => sum + (wave?.size ?? 0), 0);
      machine.setTimer(HOLD_TIMER, Math.min(LONGEST_PAUSE, ALL_PAUSES / held));
      machine.save();
    }
  }

  private wake(busy: Busy): void {
    if (isJob(busy)) this.queue(busy);
    else this.context.loop.defer(() => this.launch(busy));
  }

  private launch(machine: Machine): void {
    const { held } = machine.state;
    if (held?.for !== 'program' || held.wave > this.current) return;
    this.tell(machine.name, 'launched');
    this.keep(machine, { wave: held.wave, for: 'settling' }, this.table[machine.name]?.settle ?? 0);
    machine.step(() => machine.kind.launchProgram?.(machine));
  }

  private tell(unit: string, step: HoldStep): void {
    for (const listener of this.listeners) listener(unit, step);
  }
}

const hasProcesses = ({ group }: Machine): boolean => group?.empty === false;
