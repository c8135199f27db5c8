// Decides how much of a boot and a shutdown the machine's console shows, and tells of the jobs that are slow.

import type { Cancel } from '../../../base/cancel.js';
import type { JobStatus, ManagerEvent } from '../../../engine/types.js';
import { readProc } from '../../../linux/proc.js';
import { some } from '../../../report/terminal.js';
import { streamsOf } from '../../../unit/streams.js';
import { formatTimeSpan, SECOND } from '../../../unit/time-span.js';
import type { Stage } from '../role.js';

/** A job is told of once it has run for this long, and again each time that its age has doubled. */
const SLOW = 5 * SECOND;

export class MachineConsole {
  /** The units that read from the console. While one has a process, someone may be typing there. */
  private readonly tenants = new Set<string>();
  /** By a running job's id. */
  private readonly ages = new Map<number, { readonly since: number; nextNote: number }>();
  private stopLooking: Cancel | undefined;
  private isAttached = false;

  constructor(
    private readonly stage: Pick<Stage, 'manager' | 'say'> & { readonly host: Pick<Stage['host'], 'clock'> },
    private showsStatus: boolean | 'auto',
    private readonly terminals = consoleTerminals(),
  ) {}

  get shown(): 'progress' | 'failures' | 'nothing' {
    const manager = this.isAttached ? this.stage.manager : undefined;
    const isTaken = [...this.tenants].some((name) => manager?.historyOf(name)?.state.main?.pid !== undefined);
    if (isTaken && manager?.state !== 'stopping') return 'nothing';
    return this.showsStatus === true && this.isBusy ? 'progress' : 'failures';
  }

  attach(): void {
    this.isAttached = true;
    this.stage.manager.subscribe((event) => this.take(event));
  }

  close(): void {
    this.stopLooking?.();
    this.stopLooking = undefined;
  }

  private get isBusy(): boolean {
    return !this.isAttached || !['running', 'degraded'].includes(this.stage.manager.state);
  }

  private take(event: ManagerEvent): void {
    if (event.kind === 'job-started') {
      const unit = this.stage.manager.graph.get(event.unit);
      const readsTerminal = unit?.type === 'service' && streamsOf(unit).input.kind.startsWith('tty');
      if (readsTerminal && this.terminals.includes(unit.exec.TTYPath ?? '/dev/console')) this.tenants.add(unit.name);
      if (!this.isBusy) return;
      this.ages.set(event.id, { since: event.time, nextNote: event.time + SLOW });
      this.stopLooking ??= this.stage.host.clock.after(SLOW, () => this.look());
    } else if (event.kind === 'job-finished') {
      this.ages.delete(event.id);
      if (this.ages.size === 0) this.close();
      if (event.result !== 'done' && event.result !== 'canceled') this.speakUp();
    }
  }

  private speakUp(): void {
    if (this.showsStatus === 'auto' && this.isBusy) this.showsStatus = true;
  }

  private look(): void {
    const { manager, host } = this.stage;
    const [now, jobs] = [host.clock.now(), manager.jobs()];
    for (const job of jobs) {
      const age = this.ages.get(job.id);
      if (!age || now < age.nextNote) continue;
      age.nextNote = now + (now - age.since);
      this.speakUp();
      this.stage.say('note', this.describe(job, jobs, now - age.since));
    }
    const next = Math.min(...Array.from(this.ages.values(), ({ nextNote }) => nextNote));
    this.stopLooking = Number.isFinite(next)
      ? host.clock.after(Math.min(SLOW, next - now), () => this.look())
      : undefined;
  }

  private describe({ unit, type }: JobStatus, jobs: readonly JobStatus[], age: number): string {
    const { manager, host } = this.stage;
    const { timers = {}, subState } = manager.historyOf(unit)?.state ?? {};
    const span = (time: number): string => formatTimeSpan(SECOND * Math.round(time / SECOND));
    const end = Math.min(...['deadline', 'job', 'running job'].map((name) => timers[name] ?? Number.POSITIVE_INFINITY));
    const what = unit.endsWith('.device') ? 'appear' : `${type} (${manager.status(unit).awaited ?? subState})`;
    const limit = Number.isFinite(end) ? `at most ${span(end - host.clock.now())} more` : 'no limit';
    const behind = jobs.filter(({ waitsFor }) => waitsFor.includes(unit)).map((job) => job.unit);
    return `waiting for ${unit} to ${what}: ${span(age)} so far, ${limit}${behind.length > 0 ? `; it holds up ${some(behind, 3)}` : ''}`;
  }
}

/** The paths that lead to the console. `tty0` is whichever virtual console is shown, which at a boot is the first. */
function consoleTerminals(): string[] {
  const active = readProc('/sys/class/tty/console/active').match(/\S+/g) ?? [];
  return ['/dev/console', ...active.map((name) => `/dev/${name === 'tty0' ? 'tty1' : name}`)];
}
