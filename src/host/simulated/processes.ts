import type { Cancel } from '../../base/cancel.js';
import type { ProcessInfo } from '../../base/process.js';
import type {
  Descriptor,
  Exit,
  GroupListener,
  Launch,
  OpenProbe,
  ProbeAnswer,
  ProcessGroup,
  ProcessId,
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
  /** Calls back once, soon, unless it is cancelled or the manager has ended. */
  soon(topic: string, callback: () => void): Cancel;
  nextPid(): number;
  conductOf(launch: Launch): Conduct;
}

export class SimulatedProcess {
  readonly id: ProcessId;
  pid: number | undefined;
  /** What it does on a signal, in place of dying. */
  readonly handlers = new Map<number, () => void>();
  /** Whether the manager hears of its end. */
  isFollowed = false;
  private readonly timers: Cancel[] = [];
  private readonly earlySignals: number[] = [];

  constructor(
    private readonly group: SimulatedGroup,
    readonly command: string,
    readonly parent: number,
  ) {
    this.id = group.host.nextPid();
    group.members.add(this);
  }

  get isAlive(): boolean {
    return this.group.members.has(this);
  }

  begin(): void {
    this.pid = this.id;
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
    if (this.isFollowed) this.group.listener.exited(this.id, exit);
    if (this.group.empty) this.group.listener.emptied();
  }
}

/** What a command does. */
export interface Conduct {
  /** How long the process takes to come into being. */
  readonly delay?: number;
  /** The exit code of a set-up that fails. */
  readonly setUpFailure?: number;
  /** What went wrong in it. With no exit code, there is no process at all. */
  readonly setUpFault?: string;
  run?(process: SimulatedProcess): void;
}

export class SimulatedGroup implements ProcessGroup {
  readonly members = new Set<SimulatedProcess>();

  constructor(
    public unit: string,
    readonly host: Surroundings,
    public listener: GroupListener,
  ) {}

  get empty(): boolean {
    return this.members.size === 0;
  }

  get hasOffspring(): boolean {
    return !this.empty;
  }

  confine(): void {}

  openSockets<T>(work: () => T): T {
    return work();
  }

  updateLimits(): readonly never[] {
    return [];
  }

  usage(): undefined {}

  rename(unit: string): void {
    this.unit = unit;
  }

  openProbe({ key, text }: Probe): OpenProbe {
    const { host } = this;
    return {
      label: `${key}=${text}`,
      obstacle: () => undefined,
      ask: (answered) =>
        host.soon(`${this.unit} ${key}`, () => answered(host.probeAnswers.get(text) ?? { kind: 'holds' })),
      close: () => {},
    };
  }

  spawn(launch: Launch): ProcessId {
    const { delay = 0, setUpFailure, setUpFault, run } = this.host.conductOf(launch);
    const process = new SimulatedProcess(this, describeCommand(launch.command), 0);
    process.isFollowed = true;
    process.after(delay, () => {
      if (setUpFault && setUpFailure === undefined) return process.end({ kind: 'unstarted', failure: setUpFault });
      process.begin();
      this.listener.forked(process.id, process.id);
      if (setUpFailure === undefined) this.listener.executed(process.id);
      if (setUpFailure === undefined) run?.(process);
      else process.end({ kind: 'exited', code: setUpFailure, failure: setUpFault ?? 'its set-up failed' });
    });
    return process.id;
  }

  adopt(pid: number): ProcessId | undefined {
    const process = [...this.members].find((member) => member.pid === pid);
    if (process) process.isFollowed = true;
    return process?.id;
  }

  attach(pid: number): void {
    new SimulatedProcess(this, 'attached', 0).pid = pid;
  }

  signal(id: ProcessId, signal: number): void {
    [...this.members].find((member) => member.id === id)?.signal(signal);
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
