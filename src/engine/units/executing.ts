import type { ProcessInfo } from '../../base/process.js';
import { describeCommand, type ExecCommand } from '../../unit/command-line.js';
import { SIGNAL } from '../../unit/signals.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { ExecutingUnit } from '../../unit/unit.js';
import { judge, type Outcome, SUCCESS } from '../exits.js';
import type { CommandRole, Exit, Launch, Notification, Process, ProcessGroup, ProcessListener } from '../host.js';
import type { UnitStatus } from '../types.js';
import { type CommandRun, runKey } from './history.js';
import { Machine } from './machine.js';

export type LaunchExtras = Pick<Launch, 'notify' | 'sockets'>;

const MOST_WARNINGS = 50;

export const subjectOf = (role: CommandRole, command: ExecCommand): string =>
  `${role}=${describeCommand(command).slice(0, 200)}`;

/** A unit that runs commands. A "control" process is any but a service's main one. */
export abstract class ExecutingMachine<U extends ExecutingUnit, State extends string> extends Machine<U, State> {
  protected control: Process | undefined;
  private readonly warned = new Set<string>();
  private ownGroup: ProcessGroup | undefined;
  private readonly unapplied = new Map<string, string>();

  protected get group(): ProcessGroup {
    this.ownGroup ??= this.context.host.createGroup(this.name, {
      emptied: this.guarded(() => {
        this.emptied();
        this.context.released(this.name);
      }),
      notified: this.guarded((message) => this.notified(message)),
      warned: this.guarded((message) => this.warnOnce(message, message)),
      unapplied: this.guarded((settings, reason) => this.noteUnapplied(settings, reason)),
      adjusted: this.guarded((setting, how) => this.noteUnapplied([setting], how, 'changed')),
    });
    return this.ownGroup;
  }

  override get holdsResources(): boolean {
    return this.ownGroup?.empty === false;
  }

  override details(): Partial<UnitStatus> {
    return {
      controlPid: this.control?.pid,
      unapplied: Array.from(this.unapplied, ([setting, reason]) => ({ setting, reason })),
    };
  }

  override processes(): readonly ProcessInfo[] {
    return this.ownGroup?.processes() ?? [];
  }

  override kill(whom: 'main' | 'control' | 'all', signal: number): void {
    const process = whom === 'main' ? this.mainProcess : this.control;
    if (whom === 'all' && !this.group.empty) this.group.signalAll([signal]);
    else if (whom !== 'all' && process) process.signal(signal);
    else super.kill(whom, signal);
  }

  override rename(name: string): void {
    super.rename(name);
    if (this.ownGroup) this.ownGroup.unit = name;
  }

  override dispose(): void {
    super.dispose();
    if (!this.ownGroup?.empty) return;
    this.ownGroup.close();
    this.ownGroup = undefined;
  }

  protected get mainProcess(): Process | undefined {
    return undefined;
  }

  /** Once for each topic, so that a service cannot flood the log through the manager. */
  protected warnOnce(topic: string, message: string): void {
    if (this.warned.has(topic) || this.warned.size >= MOST_WARNINGS) return;
    this.warned.add(topic);
    this.context.notice(this.name, 'warning', message);
  }

  /** Each setting is reported once, and stays in the unit's status. */
  protected noteUnapplied(settings: readonly string[], reason: string, verdict = 'not applied'): void {
    const fresh = settings.filter((setting) => !this.unapplied.has(setting));
    const subject = `${fresh.join('=, ')}= ${fresh.length === 1 ? 'is' : 'are'}`;
    if (fresh.length > 0) this.context.notice(this.name, 'warning', `${subject} ${verdict}: ${reason}`, fresh);
    for (const setting of settings) this.unapplied.set(setting, reason);
  }

  protected emptied(): void {}

  protected notified({ descriptors }: Notification): void {
    for (const descriptor of descriptors) descriptor.close();
  }

  protected override abort(): void {
    this.control = undefined;
    this.ownGroup?.signalAll([SIGNAL.KILL]);
    this.cleanUp(false);
    super.abort();
  }

  protected cleanUp(restarting: boolean): void {
    const preserve = this.unit.exec.RuntimeDirectoryPreserve;
    this.ownGroup?.cleanUp({ keepRuntimeDirectory: preserve === 'yes' || (preserve === 'restart' && restarting) });
  }

  /** May add to `variables`. */
  protected launchExtras(_role: CommandRole, _variables: Record<string, string>): LaunchExtras {
    return { notify: false, sockets: [] };
  }

  protected launchOf(role: CommandRole, command: ExecCommand): Launch {
    const variables: Record<string, string> = { INVOCATION_ID: this.invocationId ?? '' };
    const { notify, sockets } = this.launchExtras(role, variables);
    const { unit, context, handover } = this;
    return {
      notify,
      sockets,
      variables,
      unit,
      command,
      role,
      managerEnvironment: context.environment,
      streams: handover?.streams,
    };
  }

  protected spawn(
    role: CommandRole,
    command: ExecCommand,
    listener: Partial<ProcessListener> & Pick<ProcessListener, 'exited'>,
  ): Process {
    const run: CommandRun = { pid: undefined, started: this.now() };
    this.runs ??= new Map();
    this.runs.set(runKey(role, command), run);
    const process = this.group.spawn(this.launchOf(role, command), {
      forked: this.guarded(() => {
        run.pid = process.pid;
        listener.forked?.();
      }),
      executed: this.guarded(() => listener.executed?.()),
      exited: this.guarded((exit) => {
        run.ended = this.now();
        run.exit = exit;
        listener.exited(exit);
      }),
    });
    return process;
  }

  protected judgeControl(exit: Exit, role: CommandRole, command: ExecCommand): Outcome {
    return judge(exit, () => subjectOf(role, command), {
      isDaemon: false,
      ignoresFailure: command.ignoresFailure,
      alsoSuccess: [],
    });
  }

  /** Makes `command` the control process. Its exit is passed over once `control` has been set to something else. */
  protected spawnControl(role: CommandRole, command: ExecCommand, exited: (outcome: Outcome) => void): void {
    const process = this.spawn(role, command, {
      exited: (exit) => {
        if (this.control !== process) return;
        this.control = undefined;
        const outcome = this.judgeControl(exit, role, command);
        if (outcome.result !== 'success' && outcome.result !== 'exec-condition')
          this.context.witness?.(this, { kind: 'process-failed', isMain: false, role, program: command.program, exit });
        exited(outcome);
      },
    });
    this.control = process;
  }

  /** Runs commands in turn until one fails. One that outlasts the timeout is killed and given up. */
  protected runInTurn(
    role: CommandRole,
    [command, ...rest]: readonly ExecCommand[],
    timeout: number,
    done: (outcome: Outcome) => void,
  ): void {
    this.deadline.clear();
    if (!command) {
      done(SUCCESS);
      return;
    }
    this.spawnControl(role, command, (outcome) => {
      this.deadline.clear();
      if (outcome.result === 'success') this.runInTurn(role, rest, timeout, done);
      else done(outcome);
    });
    this.deadline.set(timeout, () => {
      this.killControl();
      done({ result: 'timeout', cause: `${subjectOf(role, command)} took longer than ${formatTimeSpan(timeout)}` });
    });
  }

  protected killControl(): void {
    this.control?.signal(SIGNAL.KILL);
    this.control = undefined;
  }
}
