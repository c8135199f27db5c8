// Looks after a manager that a command has started, from its boot to its exit.

import { BootwaveError, messageOf, stackOf } from '../../../base/errors.js';
import { RecordedMap } from '../../../base/records.js';
import { shutdownFor } from '../../../engine/actions.js';
import { bootEventsIn, type Manager } from '../../../engine/manager.js';
import type { JobOutcome } from '../../../engine/types.js';
import { planBoot } from '../../../explain/planned.js';
import { traceFile, traceOf } from '../../../explain/trace.js';
import { Session, type SessionOptions } from '../../../manager/session.js';
import type { Plan } from '../../../plan/types.js';
import { planReport, problemLines, reportOf } from '../../../report/plan.js';
import { failureLines, type Summary, summaryLines } from '../../../report/progress.js';
import { toJson } from '../../../report/terminal.js';
import { SIGNAL } from '../../../unit/signals.js';
import { idleFolderHint } from '../../shared/idle-folder.js';
import { reportFailure, writeOutput } from '../../shared/output.js';
import { tuneForBooting, tuneForManaging } from '../../start/tuning.js';
import { underAnchor } from './anchored.js';
import { startByAnchor } from './anchors-child.js';
import { commandEnvironment, ForegroundCommand } from './command.js';
import { BootConsole, type ConsoleOptions } from './console.js';
import { handleSignals } from './signals.js';

export interface SupervisorOptions extends SessionOptions {
  readonly unit: string | undefined;
  /** More units to start with `unit`. */
  readonly others?: readonly string[];
  /** Sees each plan of the boot before any job runs. */
  readonly onPlanned?: (plan: Plan) => void;
  readonly console: (session: Session) => ConsoleOptions;
  readonly verbose?: boolean;
  readonly trace?: string;
  /** Whether SIGHUP means "read the files again", as it does where there is no terminal to lose. */
  readonly isDaemon?: boolean;
}

const [KILLED, CRASHED] = [130, 70];
const HAND_OVER_PATIENCE = 200;
const BOOT_AFTERMATH = 2000;

export class Supervisor {
  readonly session: Session;
  readonly console: BootConsole;
  private command: ForegroundCommand | undefined;
  private earlyExitCode: number | undefined;
  private hasBooted = false;
  private readonly anchor = underAnchor();
  /** What `once` has found out. */
  private readonly memory: Map<string, unknown>;
  private readonly killed: Promise<number>;
  private lookAtCommand = (): void => {};
  private actOnSignals = (): void => {};

  constructor(private readonly options: SupervisorOptions) {
    const { anchor } = this;
    const session = new Session({ ...options, anchor, handOver: (command) => void this.handOver(command) });
    this.session = session;
    this.memory = new RecordedMap(session.records, 'supervisor');
    anchor.setStage('managing');
    anchor.setPatience(options.settings.ManagerWatchdogSec, session.defaults.timeoutStop);
    anchor.watchOver();
    process.on('uncaughtException', (error) => this.crash(error));
    process.on('unhandledRejection', (error) => session.say('error', `internal error: ${stackOf(error)}`));
    this.console = new BootConsole(session, { verbose: options.verbose, ...options.console(session) });
    const attempt = (work: () => Promise<void>) => (): void =>
      void (session.isRunning && work().catch((error) => session.say('error', messageOf(error))));
    this.killed = new Promise((resolve) => {
      const kill = (exitCode = KILLED): void => {
        session.say('note', 'killing every process');
        this.command?.end('SIGKILL', 0);
        session.host.signalEverything(SIGNAL.KILL);
        resolve(exitCode);
      };
      this.actOnSignals = handleSignals(session, {
        stop: (name, target) => this.stop(name, target),
        kill,
        reexecute: attempt(() => session.reexecute()),
        reload: options.isDaemon || session.role.reloadsOnHangUp ? attempt(() => session.manager.reload()) : undefined,
      });
    });
  }

  /** Boots, lets `attend` decide what happens then, and cleans up. Gives the exit code. */
  async run(attend: (outcome: Promise<JobOutcome>, manager: Manager) => Promise<number>): Promise<number> {
    const { session, anchor } = this;
    let exitCode = 1;
    try {
      exitCode = await Promise.race([
        session.lasting.isResuming ? this.resume(attend) : this.boot(attend),
        this.killed,
      ]);
      return exitCode;
    } catch (error) {
      // Once units may be running, no error is a reason to end them.
      if (session.lasting.isResuming || this.hasBooted) this.crash(error);
      if (error instanceof BootwaveError) exitCode = error.exitCode;
      throw error;
    } finally {
      await session.close(() => this.console.drain());
      const last = await session.role.end?.();
      if (last) anchor.replaceWith(...last);
      else anchor.leave(exitCode);
    }
  }

  /**
   * A manager that takes over runs `attend` from its start. So each step that has to happen only once, or that looks at what
   * will have changed by then, goes through here. What it gives must be plain data.
   */
  async once<T>(step: string, work: () => T | Promise<T>): Promise<T> {
    if (!this.memory.has(step)) this.memory.set(step, await work());
    return this.memory.get(step) as T;
  }

  summarise({ result }: JobOutcome): Summary {
    const { manager, failures, host } = this.session;
    const { unit = 'nothing', jobs = [] } = manager.bootPlan ?? {};
    const passedOver = jobs.filter((job) => manager.isPassedOver(job.unit)).length;
    const time = manager.bootEvents.at(-1)?.time ?? host.clock.now();
    const summary = {
      unit,
      reached: result === 'done',
      time,
      started: this.console.narrator.started,
      passedOver,
      failures: failures.all,
    };
    this.memory.set(
      'summarised',
      summary.failures.map((failure) => failure.unit),
    );
    this.console.print(summaryLines(summary, this.console.look), { kind: 'summary', ...summary });
    return summary;
  }

  /** Names the units that have failed since the summary. */
  summariseLateFailures(): void {
    const summarised = new Set(this.memory.get('summarised') as string[] | undefined);
    const failures = this.session.failures.all.filter(({ unit }) => !summarised.has(unit));
    if (failures.length > 0)
      this.console.print(['Failed since the boot:', ...failureLines(failures, this.console.look)], {
        kind: 'late-failures',
        failures,
      });
  }

  async runCommand(argv: readonly string[], variables?: Readonly<Record<string, string>>): Promise<number> {
    const { manager, defaults, lasting, runtime } = this.session;
    const { isEmpty, takeBack } = this.console.yieldTerminal();
    if (!this.anchor.command) await isEmpty;
    const start = startByAnchor(this.anchor, lasting, commandEnvironment(runtime?.socket, variables), (look) => {
      this.lookAtCommand = look;
    });
    const command = new ForegroundCommand(start, argv, (message) => this.session.say('error', message));
    this.command = command;
    if (manager.state === 'stopping' || manager.state === 'stopped') command.end('SIGTERM', defaults.timeoutStop);
    const unsubscribe = manager.subscribe(
      (event) =>
        event.kind === 'system-changed' && event.state === 'stopping' && command.end('SIGTERM', defaults.timeoutStop),
    );
    const code = await command.exitCode;
    this.command = undefined;
    unsubscribe();
    takeBack();
    return code;
  }

  /** Shuts down on a signal. A running COMMAND gets the signal first, and the services stay up until it has ended. */
  private stop(name: string, target?: string): void {
    // A halt or power-off leaves the exit code to how the boot went, as SIGTERM does.
    const exitCode = (target && shutdownFor(target)?.exitCode) || undefined;
    if (this.command) this.command.end(name === 'SIGINT' ? name : 'SIGTERM', this.session.defaults.timeoutStop);
    else if (this.hasBooted) this.session.manager.shutdown({ cause: name, exitCode, target });
    else this.earlyExitCode = exitCode ?? 0;
  }

  private hearAnchor(): void {
    const hear = (): void => {
      this.anchor.answerBell();
      this.lookAtCommand();
      this.actOnSignals();
    };
    this.session.host.poller.watch(this.anchor.bell, 'readable', hear);
    hear();
  }

  /** Nothing of the step that was under way is committed. */
  private crash(error: unknown): never {
    this.session.lasting.lastWords = stackOf(error);
    if (!this.hasBooted) reportFailure(error);
    return process.exit(CRASHED);
  }

  private async handOver(command: [string, ...string[]]): Promise<void> {
    const { journal, lasting } = this.session;
    await this.console.drain(HAND_OVER_PATIENCE);
    journal.batches.flush();
    lasting.commit();
    this.anchor.replaceWith(command);
    process.exit(0);
  }

  private async resume(attend: (outcome: Promise<JobOutcome>, manager: Manager) => Promise<number>): Promise<number> {
    const { session, options } = this;
    const earlier = bootEventsIn(session.records).items;
    const { units, outcome } = await session.resume();
    const { manager } = session;
    this.hasBooted = true;
    this.anchor.setStage('serving');
    tuneForBooting();
    this.console.recall(earlier);
    if (!this.memory.has('summary'))
      for (const unit of units) options.onPlanned?.(manager.preview({ unit, type: 'start', mode: 'replace' }));
    if (!this.memory.has('trace')) this.whenBooted();
    else tuneForManaging();
    const attended = attend(outcome, manager);
    // By then `attend` has found a command that is running, which gets a signal first.
    setImmediate(() => this.hearAnchor());
    if (this.earlyExitCode !== undefined) setImmediate(() => this.stop('a signal'));
    return attended;
  }

  private async boot(attend: (outcome: Promise<JobOutcome>, manager: Manager) => Promise<number>): Promise<number> {
    const { session, options } = this;
    this.hearAnchor();
    const manager = await session.prepare();
    // V8 refuses cached code once its flags have changed, so they change only now that the code for a boot is loaded.
    tuneForBooting();
    await session.open(options.unit);
    if (this.earlyExitCode !== undefined) return this.earlyExitCode;
    const onPlanned = (made: Plan): void => {
      this.showProblems(made);
      options.onPlanned?.(made);
    };
    const { outcome, plan } = session.boot(options.unit, onPlanned, options.others);
    if (!plan.ok && !options.beginning?.outlastsFaults) return 1;
    // A boot ends with its last job, so it needs one.
    if (!plan.ok) manager.submit({ unit: 'sysinit.target', type: 'start', mode: 'ignore-dependencies' });
    this.hasBooted = true;
    this.anchor.setStage('serving');
    this.whenBooted();
    return attend(outcome, manager);
  }

  private whenBooted(): void {
    const { session, options } = this;
    const { manager } = session;
    const write = (): boolean => {
      const { trace } = options;
      if (trace !== undefined)
        writeOutput(trace, toJson(traceFile(traceOf(manager.bootPlan?.unit ?? '', manager.bootEvents)), 0));
      return true;
    };
    // That brings a full collection, which should not hold up the first requests.
    void manager.booted.then(() => setTimeout(tuneForManaging, BOOT_AFTERMATH).unref());
    manager.booted.then(() => this.once('trace', write)).catch((error) => session.say('error', messageOf(error)));
  }

  /** Prints what is wrong with the plan. Finding fixes and near names needs a second plan, so only a faulty one gets that. */
  private showProblems(plan: Plan): void {
    const { look } = this.console;
    const { settings, verbose } = this.options;
    const { manager, units } = this.session;
    const store = units.current;
    const report =
      plan.ok && plan.cycles.length === 0 ? planReport(plan) : reportOf(planBoot(store, plan.request.unit), settings);
    const all = [...new Set([...store.diagnostics, ...report.diagnostics])];
    // A system's units are mostly its distribution's, so the notes on them are left to `status` and --verbose.
    const showsNotes = verbose || this.session.folders.length > 0;
    const diagnostics = all.filter(
      ({ unit, severity }) =>
        unit === undefined ||
        (manager.isPassedOver(unit)
          ? severity === 'error' || (verbose && severity === 'warning')
          : showsNotes || severity !== 'note'),
    );
    this.console.complain([
      ...problemLines({ ...report, diagnostics }, look, verbose),
      ...idleFolderHint({ store, plan }, look),
    ]);
  }
}
