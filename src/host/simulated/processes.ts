import type { Cancel } from '../../base/cancel.js';
import type { ProcessInfo } from '../../base/process.js';
import type {
  Descriptor,
  Exit,
  GroupListener,
  Launch,
  OpenProbe,
  ProbeAnswer,
  Process,
  ProcessGroup,
  ProcessListener,
} from '../../engine/host.js';
import { describeCommand } from '../../unit/command-line.js';
import type { Probe } from '../../unit/probe.js';
import { SIGNAL } from '../../unit/signals.js';
import type { ManualClock } from './clock.js';

/** What simulated processes need from the host that they run on. */
export interface Surroundings {
  readonly probeAnswers: ReadonlyMap<string, ProbeAnswer>;
  readonly clock: ManualClock;
  readonly files: { readonly contents: Map<string, string> };
  readonly groups: Set<SimulatedGroup>;
  nextPid(): number;
  conductOf(launch: Launch): Conduct;
}

export class SimulatedProcess implements Process {
  pid: number | undefined;
  /** What it does on a signal, in place of dying. */
  readonly handlers = new Map<number, () => void>();
  exited: ((exit: Exit) => void) | undefined;
  private readonly timers: Cancel[] = [];
  private readonly earlySignals: number[] = [];

  constructor(
    private readonly group: SimulatedGroup,
    readonly command: string,
    readonly parent: number,
  ) {
    group.members.add(this);
  }

  get isAlive(): boolean {
    return this.group.members.has(this);
  }

  begin(): void {
    this.pid = this.group.host.nextPid();
    for (const signal of this.earlySignals.splice(0)) this.signal(signal);
  }

  /** Does something later, if it is still alive then. */
  after(delay: number, action: () => void): void {
    if (this.isAlive) this.timers.push(this.group.host.clock.after(delay, action));
  }

  signal(signal: number): void {
    if (this.pid === undefined) this.earlySignals.push(signal);
    else if (signal !== SIGNAL.CONT) {
      const handler = signal === SIGNAL.KILL ? undefined : this.handlers.get(signal);
      this.after(0, handler ?? (() => this.end({ kind: 'killed', signal })));
    }
  }

  notify(text: string, descriptors: readonly Descriptor[] = []): void {
    this.group.listener.notified({ pid: this.pid ?? 0, text, descriptors });
  }

  fork(): SimulatedProcess {
    const child = new SimulatedProcess(this.group, this.command, this.pid ?? 0);
    child.begin();
    return child;
  }

  exit(code: number): void {
    this.end({ kind: 'exited', code });
  }

  end(exit: Exit): void {
    if (!this.group.members.delete(this)) return;
    for (const cancel of this.timers) cancel();
    this.exited?.(exit);
    if (this.group.empty) this.group.listener.emptied();
  }
}

/** What a command does. */
export interface Conduct {
  /** How long the process takes to come into being. */
  readonly delay?: number;
  /** The exit code of a set-up that fails. */
  readonly setUpFailure?: number;
  run?(process: SimulatedProcess): void;
}

export class SimulatedGroup implements ProcessGroup {
  readonly members = new Set<SimulatedProcess>();

  constructor(
    public unit: string,
    readonly host: Surroundings,
    readonly listener: GroupListener,
  ) {}

  get empty(): boolean {
    return this.members.size === 0;
  }

  openProbe({ key, text }: Probe): OpenProbe {
    const { clock, probeAnswers } = this.host;
    return {
      label: `${key}=${text}`,
      obstacle: () => undefined,
      ask: (answered) => clock.after(0, () => answered(probeAnswers.get(text) ?? { kind: 'holds' })),
      close: () => {},
    };
  }

  spawn(launch: Launch, listener: ProcessListener): Process {
    const process = new SimulatedProcess(this, describeCommand(launch.command), 0);
    const { delay = 0, setUpFailure, run } = this.host.conductOf(launch);
    process.exited = listener.exited;
    process.after(delay, () => {
      process.begin();
      listener.forked();
      if (setUpFailure === undefined) listener.executed();
      if (setUpFailure === undefined) run?.(process);
      else process.end({ kind: 'exited', code: setUpFailure, failure: 'its set-up failed' });
    });
    return process;
  }

  adopt(pid: number, exited: (exit: Exit) => void): Process | undefined {
    const process = [...this.members].find((member) => member.pid === pid);
    if (process) process.exited = exited;
    return process;
  }

  readPidFile(path: string): number | undefined {
    return Number(this.host.files.contents.get(path)) || undefined;
  }

  removePidFile(path: string): void {
    this.host.files.contents.delete(path);
  }

  processes(): readonly ProcessInfo[] {
    return [...this.members].flatMap(({ pid, parent, command }) => (pid === undefined ? [] : { pid, parent, command }));
  }

  isOpaque(): boolean {
    return false;
  }

  signalAll(signals: readonly number[]): void {
    for (const member of this.members) for (const signal of signals) member.signal(signal);
  }

  cleanUp(): void {
    // A simulated process sets nothing up.
  }

  close(): void {
    this.host.groups.delete(this);
  }
}
