// The manager's side of a keeper (native/keeper.c), the small process that runs one command and reports on it.
import type { Exit } from '../../../engine/host.js';
import { describeErrno } from '../../../linux/syscall.js';
import { SIGNAL } from '../../../unit/signals.js';
import type { Channel, ChannelUser } from './channel.js';
import { MESSAGE, type Script } from './keeper-protocol.js';
import type { Spawner } from './spawner.js';

export interface ProcessListener {
  forked(pid: number): void;
  executed(): void;
  exited(exit: Exit): void;
}

export interface Process {
  readonly pid: number | undefined;
  signal(signal: number): void;
}

export interface KeeperListener {
  /** Called once the keeper's own process id is known. */
  identified(keeper: Keeper): void;
  /** Comes before each exit is passed on, so that what the process said and wrote is seen first. */
  flush(): void;
  unapplied(settings: readonly string[], reason: string): void;
  /** Called when no process is left below the keeper. The listener calls `report` to pass the last exits on. */
  ended(keeper: Keeper, report: () => void): void;
}

/** The manager's end of a keeper for one command: its process, and all that comes of it. */
export class Keeper implements ChannelUser {
  pid: number | undefined;
  readonly first: Process & { pid: number | undefined };
  /** The processes whose exit someone waits for. */
  private readonly followed = new Map<number, (exit: Exit) => void>();
  private readonly waitingSignals: number[] = [];
  private readonly channel: Channel;
  private failure: string | undefined;
  /** The set-up steps, kept until the exec so that a failed step can be named. */
  private script: Script | undefined;

  constructor(
    private readonly spawner: Spawner,
    script: Script,
    private readonly process: ProcessListener,
    private readonly listener: KeeperListener,
  ) {
    this.first = {
      pid: undefined,
      signal: (signal) =>
        this.first.pid === undefined ? void this.waitingSignals.push(signal) : this.signal(this.first.pid, signal),
    };
    this.script = script;
    this.failure = script.failure;
    this.channel = spawner.launch(script);
    this.channel.user = this;
  }

  follow(pid: number, exited: (exit: Exit) => void): Process {
    this.followed.set(pid, exited);
    if (pid !== this.first.pid) this.send(MESSAGE.watch, pid);
    return { pid, signal: (signal) => this.signal(pid, signal) };
  }

  signalAll([first = 0, second = 0, third = 0]: readonly number[]): void {
    this.send(MESSAGE.signalAll, third, first, second);
  }

  /** Reads the keeper's first report, which has its id and the command's. A message from the command can overtake it. */
  learnIds(): void {
    this.channel.receive(1);
  }

  /** Closes the channel, which makes the keeper kill all the processes below it. */
  abandon(): void {
    this.channel.close();
  }

  lost(): void {
    this.listener.ended(this, () => {
      if (this.first.pid === undefined)
        this.process.exited({ kind: 'unstarted', failure: 'its keeper ended before it could start the process' });
      for (const exited of [...this.followed.values()]) exited({ kind: 'killed', signal: SIGNAL.KILL });
    });
  }

  handle(kind: number, pid: number, a: number, b: number): void {
    switch (kind) {
      case MESSAGE.forked:
        this.first.pid = pid;
        this.pid = a;
        this.followed.set(pid, this.process.exited);
        this.listener.identified(this);
        for (const signal of this.waitingSignals.splice(0)) this.signal(pid, signal);
        this.process.forked(pid);
        break;
      case MESSAGE.stepFailed:
        this.stepFailed(a, describeErrno(b));
        break;
      case MESSAGE.executed:
        this.script = undefined;
        this.process.executed();
        break;
      case MESSAGE.exited:
        this.exited(pid, a, b !== 0);
        break;
      case MESSAGE.notStarted:
        this.channel.close();
        this.listener.ended(this, () =>
          this.process.exited({ kind: 'unstarted', failure: `cannot make a process: ${describeErrno(a)}` }),
        );
        break;
    }
  }

  private signal(pid: number, signal: number): void {
    if (this.followed.has(pid)) this.send(MESSAGE.signal, pid, signal);
  }

  /** Sends nothing once this command is over, because the same keeper may be running another unit's command by then. */
  private send(kind: number, pid: number, a = 0, b = 0): void {
    if (this.channel.user === this) this.channel.order(kind, pid, a, b);
  }

  private stepFailed(index: number, reason: string): void {
    const step = this.script?.steps[index];
    if (!step?.stakes) return;
    const { stakes } = step;
    if ('what' in stakes) this.failure = `${stakes.what}: ${reason}`;
    else if (this.script?.strict)
      this.failure = `${stakes.settings[0]}= cannot be applied, and --strict refuses that: ${reason}`;
    else this.listener.unapplied(stakes.settings, reason);
  }

  private exited(pid: number, status: number, isLast: boolean): void {
    const signal = status & 0x7f;
    const failure = pid === this.first.pid ? this.failure : undefined;
    const exit: Exit =
      signal === 0
        ? { kind: 'exited', code: (status >> 8) & 0xff, failure }
        : { kind: status & 0x80 ? 'dumped' : 'killed', signal };
    const report = (): void => {
      const exited = this.followed.get(pid);
      this.followed.delete(pid);
      exited?.(exit);
    };
    if (isLast || this.followed.has(pid)) this.listener.flush();
    if (isLast) {
      this.spawner.takeBack(this.channel);
      this.listener.ended(this, report);
    } else report();
  }
}
