import type { Cancel, Exit, Process, ProcessListener } from '../../engine/host.js';
import { SIGNAL } from '../../unit/signals.js';
import { MESSAGE, MESSAGE_BYTES, type Script } from './keeper-protocol.js';
import type { Poller } from './kernel/poller.js';
import { MSG_DONTWAIT, MSG_NOSIGNAL } from './kernel/sockets.js';
import { describeErrno, ERRNO, trySyscall } from './kernel/syscall.js';

export interface KeeperListener {
  /** Its own id is now known. */
  identified(keeper: Keeper): void;
  /** Comes before each exit is passed on, so that what the process said and wrote is seen first. */
  flush(): void;
  unapplied(settings: readonly string[], reason: string): void;
  /** Nothing is left below it. `report` passes the last exits on. */
  ended(keeper: Keeper, report: () => void): void;
}

const MOST_MESSAGES = 64;

/** The manager's end of one keeper: a command's process, and all that comes of it. */
export class Keeper {
  pid: number | undefined;
  readonly first: Process & { pid: number | undefined };
  /** The processes whose exit someone waits for. */
  private readonly followed = new Map<number, (exit: Exit) => void>();
  private readonly waitingSignals: number[] = [];
  private readonly stopWatching: Cancel;
  private failure: string | undefined;
  private isOver = false;

  constructor(
    private readonly channel: number,
    /** Kept only until the set-up is over. */
    private script: Script | undefined,
    poller: Poller,
    private readonly process: ProcessListener,
    private readonly listener: KeeperListener,
  ) {
    this.first = {
      pid: undefined,
      signal: (signal) =>
        this.first.pid === undefined ? void this.waitingSignals.push(signal) : this.signal(this.first.pid, signal),
    };
    this.failure = script?.failure;
    this.stopWatching = poller.own(channel, () => this.receive());
  }

  follow(pid: number, exited: (exit: Exit) => void): Process {
    this.followed.set(pid, exited);
    if (pid !== this.first.pid) this.send(MESSAGE.watch, pid);
    return { pid, signal: (signal) => this.signal(pid, signal) };
  }

  signalAll([first = 0, second = 0, third = 0]: readonly number[]): void {
    this.send(MESSAGE.signalAll, third, first, second);
  }

  /** Takes in what the keeper has reported. With `idsOnly`, it stops short of anything but the process's id. */
  receive(idsOnly = false): void {
    if (this.isOver) return;
    const words = new Int32Array(idsOnly ? 4 : 4 * MOST_MESSAGES);
    const length = trySyscall('recvfrom', this.channel, words, words.byteLength, MSG_DONTWAIT, 0, 0);
    if (length === -ERRNO.EAGAIN) return;
    if (length <= 0) this.lost();
    for (let at = 0; at < (length / MESSAGE_BYTES) * 4 && !this.isOver; at += 4)
      this.handle(words.subarray(at, at + 4));
  }

  /** The keeper then kills all below it. */
  abandon(): void {
    this.isOver = true;
    this.stopWatching();
  }

  private signal(pid: number, signal: number): void {
    if (this.followed.has(pid)) this.send(MESSAGE.signal, pid, signal);
  }

  private send(kind: number, pid: number, a = 0, b = 0): void {
    if (!this.isOver)
      trySyscall(
        'sendto',
        this.channel,
        Int32Array.of(kind, pid, a, b),
        MESSAGE_BYTES,
        MSG_DONTWAIT | MSG_NOSIGNAL,
        0,
        0,
      );
  }

  private handle([kind, pid = 0, a = 0, b = 0]: Int32Array): void {
    switch (kind) {
      case MESSAGE.forked:
        [this.first.pid, this.pid] = [pid, a];
        this.followed.set(pid, this.process.exited);
        this.listener.identified(this);
        for (const signal of this.waitingSignals.splice(0)) this.signal(pid, signal);
        this.process.forked();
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
        this.end(() =>
          this.process.exited({ kind: 'unstarted', failure: `cannot make a process: ${describeErrno(a)}` }),
        );
        break;
    }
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
    if (isLast) this.end(report);
    else report();
  }

  /** The keeper was killed. The spawner kills what it leaves behind. */
  private lost(): void {
    this.end(() => {
      if (this.first.pid === undefined)
        this.process.exited({ kind: 'unstarted', failure: 'its keeper ended before it could start the process' });
      for (const exited of [...this.followed.values()]) exited({ kind: 'killed', signal: SIGNAL.KILL });
    });
  }

  private end(report: () => void): void {
    this.abandon();
    this.listener.ended(this, report);
  }
}
