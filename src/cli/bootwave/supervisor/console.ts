// Prints a running manager's progress and its services' output.

import type { JobStatus, ManagerEvent } from '../../../engine/types.js';
import { MANAGER } from '../../../journal/journal.js';
import type { OutputSource } from '../../../journal/sender.js';
import { type Cap, Writer } from '../../../linux/writer.js';
import type { Session } from '../../../manager/session.js';
import { colouredOutput, liveLines, Narrator, outputPrefix, plainOutput, prefixed } from '../../../report/progress.js';
import { type Look, text, toJson } from '../../../report/terminal.js';
import { wrapLines } from '../../../report/wrap.js';
import { lookFor } from '../../shared/output.js';
import { UnappliedSettings } from './unapplied-settings.js';

export interface ConsoleOptions {
  /** One JSON object a line. */
  readonly json?: boolean;
  /** Only failures, warnings and the summary. */
  readonly quiet?: boolean;
  /** Says why each setting is not applied, where otherwise a unit gets one line for them all, and with `quiet` none. */
  readonly verbose?: boolean;
  /** This unit's output goes to standard output as it is, and all else to standard error. */
  readonly bare?: string;
  /** Standard output is a command's, so all but JSON goes to standard error. While one runs `alone`, no unit's output is shown. */
  readonly command?: 'alone' | 'beside output';
  readonly cap?: Cap;
  /** The units whose starts and stops are left out. */
  readonly isUntold?: (unit: string) => boolean;
}

const REDRAW_INTERVAL = 100;
const DRAIN_PATIENCE = 2000;
/** How many bytes of one unit's output are shown at once, and then each second. The rest goes only to its log. */
const [ECHO_BURST, ECHO_RATE] = [4 * 2 ** 20, 2 ** 20];
const MOST_ALLOWANCES = 1024;

/** What a running manager prints. It never waits for a reader. */
export class BootConsole {
  readonly look: Look;
  readonly narrator: Narrator;
  private readonly out: Writer;
  private readonly err: Writer;
  /** The one of those two that gets the progress, and the units' output behind their names. */
  private readonly own: Writer;
  private readonly unapplied: UnappliedSettings;
  private isLive: boolean;
  private isMuted = false;
  private drawn = 0;
  private redraw: NodeJS.Timeout | undefined;
  private readonly allowances = new Map<string, { bytes: number; at: number; skipped: number }>();

  constructor(
    private readonly session: Session,
    private readonly options: ConsoleOptions,
  ) {
    const { json, quiet, bare, command, cap } = options;
    const fd = bare || (command && !json) ? 2 : 1;
    this.look = lookFor(fd);
    this.isLive =
      Boolean(this.look.isTerminal) &&
      process.env.TERM !== 'dumb' &&
      !json &&
      !quiet &&
      !bare &&
      !session.role.shownOnConsole;
    this.out = new Writer(1, session.host.poller, cap);
    // A machine has one console, and two writers would not keep the order of its lines.
    this.err = session.role.shownOnConsole ? this.out : new Writer(2, session.host.poller);
    this.own = fd === 2 ? this.err : this.out;
    this.narrator = new Narrator(
      this.look,
      this.isLive,
      (unit) => options.isUntold?.(unit) || session.manager.isPassedOver(unit),
    );
    this.unapplied = new UnappliedSettings(this.look, (lines) => this.complain(lines));
    session.subscribe((event) => this.event(event));
    if (!session.role.shownOnConsole) session.journal.subscribe((source, lines) => this.output(source, lines));
  }

  /** Learns of the jobs that an earlier manager has told of. */
  recall(events: readonly ManagerEvent[]): void {
    for (const event of events) this.narrator.line(event);
  }

  /** Prints the lines of a result, or with `--json` the object that stands for it. */
  print(lines: readonly string[], json?: object): void {
    if (this.session.role.shownOnConsole?.() === 'nothing') return;
    if (!this.options.json) this.write(this.own, this.fitted(lines));
    else if (json) this.out.write(toJson(json, 0));
  }

  complain(lines: readonly string[]): void {
    this.write(this.err, this.fitted(lines));
  }

  /** Stops the live display while another program has the terminal. `isEmpty` settles once all has been printed. */
  yieldTerminal(): { readonly isEmpty: Promise<void>; takeBack(): void } {
    const wasLive = this.isLive;
    this.erase();
    this.isLive = false;
    this.isMuted = this.options.command === 'alone' && !this.options.json;
    const takeBack = (): void => {
      [this.isLive, this.isMuted] = [wasLive, false];
    };
    return { isEmpty: this.drain(), takeBack };
  }

  async drain(patience = DRAIN_PATIENCE): Promise<void> {
    this.unapplied.flush();
    clearTimeout(this.redraw);
    this.redraw = undefined;
    this.erase();
    await Promise.all([this.out.drain(patience), this.err.drain(patience)]);
  }

  private fitted(lines: readonly string[]): string {
    return text(this.look.isTerminal ? wrapLines(lines, this.look.width) : lines);
  }

  private event(event: ManagerEvent): void {
    const line = this.narrator.line(event);
    const isFailure = (event.kind === 'job-finished' && event.result !== 'done') || event.kind === 'unit-changed';
    const shown = line === undefined ? undefined : this.session.role.shownOnConsole?.();
    if (shown) this.print(isNews(event, shown === 'progress') ? [line as string] : []);
    else if (this.options.json) this.print([], event);
    else if (event.kind === 'notice' && event.unit && event.settings && !this.options.verbose) {
      if (!this.options.quiet) this.unapplied.add(event.unit, event.settings);
    } else if (line !== undefined && event.kind === 'notice') this.complain([line]);
    else if (line !== undefined && (isFailure || !this.options.quiet)) this.print([line]);
    this.scheduleRedraw();
  }

  private output({ unit, identifier, pid }: OutputSource, lines: Buffer): void {
    if ((identifier === MANAGER && pid === undefined) || this.options.quiet || this.isMuted) return;
    if (unit === this.options.bare) {
      this.out.write(lines.toString());
      return;
    }
    const allowance = this.allowanceOf(unit);
    if (allowance.bytes <= 0) {
      if (allowance.skipped === 0)
        this.complain([
          `note: ${unit} writes more than can be shown here; \`bootwave logs ${unit}\` has the newest of it`,
        ]);
      allowance.skipped += lines.length;
      return;
    }
    const shown = this.options.json
      ? lines
          .toString()
          .split('\n')
          .slice(0, -1)
          .map((message) => toJson({ kind: 'output', time: this.session.host.clock.now(), unit, message }, 0))
          .join('')
      : prefixed(outputPrefix(unit, this.look), lines.toString(), this.look.hasColour ? colouredOutput : plainOutput);
    allowance.bytes -= shown.length;
    this.write(this.own, shown);
  }

  private allowanceOf(unit: string): { bytes: number; skipped: number } {
    const now = this.session.host.clock.now();
    if (this.allowances.size > MOST_ALLOWANCES) this.allowances.clear();
    const allowance = this.allowances.get(unit) ?? { bytes: ECHO_BURST, at: now, skipped: 0 };
    allowance.bytes = Math.min(ECHO_BURST, allowance.bytes + ((now - allowance.at) * ECHO_RATE) / 1000);
    allowance.at = now;
    if (allowance.bytes === ECHO_BURST) allowance.skipped = 0;
    this.allowances.set(unit, allowance);
    return allowance;
  }

  private write(writer: Writer, content: string): void {
    this.erase();
    writer.write(content);
    this.scheduleRedraw();
  }

  private erase(): void {
    if (this.drawn > 0) this.own.write(`\x1b[${this.drawn}F\x1b[J`);
    this.drawn = 0;
  }

  /** Redraws the list of running jobs. The timer stops when there are none, so that an idle manager never wakes. */
  private scheduleRedraw(): void {
    if (!this.isLive || this.redraw || !this.session.isRunning) return;
    this.redraw = setTimeout(() => {
      this.redraw = undefined;
      const jobs: readonly JobStatus[] = this.isLive ? this.session.manager.jobs() : [];
      const now = this.session.host.clock.now();
      const lines = liveLines(jobs, (job) => this.narrator.runningFor(job, now), {
        ...this.look,
        width: (this.own === this.out ? process.stdout : process.stderr).columns || 80,
      });
      this.erase();
      this.own.write(text(lines));
      this.drawn = lines.length;
      if (jobs.length > 0) this.scheduleRedraw();
    }, REDRAW_INTERVAL);
  }
}

/** For a console that people log in on. What it leaves out is in the journal. */
function isNews(event: ManagerEvent, showsProgress: boolean): boolean {
  if (event.kind === 'notice') return !event.settings && (showsProgress || event.severity === 'error');
  if (event.kind !== 'job-finished') return showsProgress || event.kind === 'unit-changed';
  return event.result !== 'canceled' && (showsProgress || event.result !== 'done');
}
