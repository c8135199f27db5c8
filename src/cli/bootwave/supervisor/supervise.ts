// Looks after a manager that a command has started, from its boot to its exit.

import { messageOf } from '../../../base/errors.js';
import { shutdownFor } from '../../../engine/actions.js';
import type { Manager } from '../../../engine/manager.js';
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
import { writeOutput } from '../../shared/output.js';
import { tuneForBooting, tuneForManaging } from '../../start/tuning.js';
import { ForegroundCommand } from './command.js';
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

const KILLED = 130;

export class Supervisor {
  readonly session: Session;
  readonly console: BootConsole;
  private command: ForegroundCommand | undefined;
  private earlyExitCode: number | undefined;
  private summarised = new Set<string>();
  private readonly killed: Promise<number>;

  constructor(private readonly options: SupervisorOptions) {
    const session = new Session(options);
    this.session = session;
    this.console = new BootConsole(session, { verbose: options.verbose, ...options.console(session) });
    const reload = (): void =>
      void (session.isRunning && session.manager.reload().catch((error) => session.say('error', messageOf(error))));
    this.killed = new Promise((resolve) => {
      const kill = (exitCode = KILLED): void => {
        session.say('note', 'killing every process');
        this.command?.end('SIGKILL', 0);
        session.host.signalEverything(SIGNAL.KILL);
        resolve(exitCode);
      };
      handleSignals(session, {
        stop: (name, target) => this.stop(name, target),
        kill,
        reload: options.isDaemon || session.role.reloadsOnHangUp ? reload : undefined,
      });
    });
  }

  /** Boots, lets `attend` decide what happens then, and cleans up. Gives the exit code. */
  async run(attend: (outcome: Promise<JobOutcome>, manager: Manager) => Promise<number>): Promise<number> {
    try {
      return await Promise.race([this.boot(attend), this.killed]);
    } finally {
      await this.session.close(() => this.console.drain());
    }
  }

  summarise({ result }: JobOutcome): Summary {
    const { manager, failures, host } = this.session;
    const { unit, jobs } = manager.bootPlan as Plan;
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
    this.summarised = new Set(summary.failures.map((failure) => failure.unit));
    this.console.print(summaryLines(summary, this.console.look), { kind: 'summary', ...summary });
    return summary;
  }

  /** Names the units that have failed since the summary. */
  summariseLateFailures(): void {
    const failures = this.session.failures.all.filter(({ unit }) => !this.summarised.has(unit));
    if (failures.length > 0)
      this.console.print(['Failed since the boot:', ...failureLines(failures, this.console.look)], {
        kind: 'late-failures',
        failures,
      });
  }

  async runCommand(argv: readonly string[], variables?: Readonly<Record<string, string>>): Promise<number> {
    const { manager, runtime, defaults } = this.session;
    const takeBack = this.console.yieldTerminal();
    const command = new ForegroundCommand(
      argv,
      runtime?.socket,
      (message) => this.session.say('error', message),
      variables,
    );
    this.command = command;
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
    else if (this.session.isRunning && this.session.manager.bootPlan)
      this.session.manager.shutdown({ cause: name, exitCode, target });
    else this.earlyExitCode = exitCode ?? 0;
  }

  private async boot(attend: (outcome: Promise<JobOutcome>, manager: Manager) => Promise<number>): Promise<number> {
    const { session, options } = this;
    const manager = await session.prepare();
    if (this.earlyExitCode !== undefined) return this.earlyExitCode;
    // V8 refuses cached code once its flags have changed, so they change only now that the code for a boot is loaded.
    tuneForBooting();
    const onPlanned = (made: Plan): void => {
      this.showProblems(made);
      options.onPlanned?.(made);
    };
    const { outcome, plan } = session.boot(options.unit, onPlanned, options.others);
    if (!plan.ok) return 1;
    void manager.booted.then(tuneForManaging);
    const { trace } = options;
    const traced = manager.booted.then(
      () => trace !== undefined && writeOutput(trace, toJson(traceFile(traceOf(plan.unit, manager.bootEvents)), 0)),
    );
    traced.catch((error) => session.say('error', messageOf(error)));
    return attend(outcome, manager);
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
