// One command of a unit, and all the processes that come of it. This is the manager's side of a keeper (native/keeper.c).
import { causeOf } from '../../../base/errors.js';
import type { Exit, ProcessId } from '../../../engine/host.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import { close, describeErrno } from '../../../linux/syscall.js';
import { SIGNAL } from '../../../unit/signals.js';
import { type Channel, type ChannelUser, isGone, type Order } from './channel.js';
import { MESSAGE, type Meaning, type Script } from './keeper-protocol.js';
import type { Spawner } from './spawner.js';

/** The signals that do not end a process which has no handler for them. */
const HARMLESS = new Set([0, SIGNAL.CHLD, SIGNAL.CONT, SIGNAL.STOP, SIGNAL.TSTP, SIGNAL.URG, SIGNAL.WINCH]);

/** A command's record. */
export interface CommandState {
  readonly id: ProcessId;
  readonly program: string;
  readonly invocationId: string | undefined;
  /** It is a probe's, and the unit knows nothing of it. */
  readonly isAside?: boolean;
  /** The socket to its keeper. Undefined while its user is looked up and its folders are made. */
  channel?: number;
  /** The pipe that its output comes through. */
  output?: number;
  /** That pipe is the master of a pseudo-terminal. */
  hasTerminal?: boolean;
  pid?: number;
  keeper?: number;
  /** The processes whose exit the unit waits for. With pids as an object's keys, V8 would make an array as long as the highest. */
  awaited?: readonly { readonly pid: number; readonly id: ProcessId }[];
  /** The orders of the last step that had any. A new manager sends them again, and the keeper passes over those that it knows. */
  orders?: readonly Order[];
  /** Of its steps, until the exec. */
  meanings?: readonly Meaning[];
  /** The order to start did not fit into one message, so a manager that ended may have sent only a part of it. */
  isSplit?: boolean;
  failure?: string;
}

export interface CommandOwner {
  readonly lasting: Lasting;
  readonly spawner: Spawner;
  readonly isStrict: boolean;
  save(): void;
  forked(command: Command, pid: number): void;
  executed(command: Command): void;
  unapplied(settings: readonly string[], reason: string): void;
  /** Comes before each exit is passed on, so that what the process said and wrote is seen first. */
  flush(command: Command): void;
  /** `exits` are passed on after the command has been forgotten, where `isOver` says that no process is left of it. */
  exited(command: Command, exits: readonly (readonly [ProcessId, Exit])[], isOver: boolean): void;
  /** An earlier manager meant to start it, and did not get that far. */
  neverSent(command: Command): void;
}

export class Command implements ChannelUser {
  /** What ended it before it had a keeper. */
  isAbandoned = false;
  private channel: Channel | undefined;
  private unsent: Order[] = [];

  constructor(
    readonly state: CommandState,
    private readonly owner: CommandOwner,
  ) {}

  /** Hands the script to a keeper once the records say so, and then closes the descriptors in `borrowed`. */
  start(script: Script, borrowed: readonly number[]): void {
    const { state, owner } = this;
    const channel = owner.spawner.channelFor(this);
    this.channel = channel;
    Object.assign(state, { channel: channel.id, meanings: script.meanings, failure: script.failure });
    const request = script.encode();
    state.isSplit = !channel.takesAtOnce(request, script.descriptors) || undefined;
    owner.save();
    owner.lasting.afterCommit(() => {
      try {
        if (channel.isOpen) channel.start(request, script.descriptors);
      } catch (error) {
        // Where no keeper could be made, the reason is waiting in the channel.
        if (!channel.isUsed && isGone(error)) return void borrowed.forEach(close);
        channel.close();
        if (isGone(error) && this.restart(script, borrowed)) return;
        this.fail(causeOf(error));
      }
      borrowed.forEach(close);
    });
  }

  /** Takes the command over from an earlier manager. */
  resume(): void {
    const { state, owner } = this;
    if (state.channel !== undefined) this.channel = owner.spawner.resume(state.channel, this);
  }

  /** For when all that the earlier manager had read has been read again. It sends what that one may not have sent. */
  catchUp(): void {
    const { state, channel, owner } = this;
    if (state.pid === undefined) channel?.receive();
    if (channel && channel.user !== this) return;
    if (!channel) owner.neverSent(this);
    else if (state.pid === undefined && state.isSplit) this.fail('the manager ended while it handed the command over');
    else {
      for (const order of state.orders ?? []) channel.order(order);
      if (state.pid === undefined) channel.ask();
    }
  }

  /** The processes whose exit the unit waits for. */
  get awaitedPids(): number[] {
    return (this.state.awaited ?? []).map(({ pid }) => pid);
  }

  /** The unit still waits for one of its processes to begin or to end. */
  get isAwaited(): boolean {
    return this.state.pid === undefined || this.awaitedPids.length > 0;
  }

  /** Signals the processes that the unit waits for and that are not among `pids`. */
  signalAwaited(signals: readonly number[], pids: readonly number[]): void {
    const others = this.state.pid === undefined ? [0] : this.awaitedPids.filter((pid) => !pids.includes(pid));
    for (const pid of others) for (const signal of signals) this.order(MESSAGE.signal, pid, signal);
  }

  /** Says whether the process is one of this command's. */
  signal(id: ProcessId, signal: number): boolean {
    const { pid, awaited } = this.state;
    const found = pid === undefined && id === this.state.id ? 0 : awaited?.find((each) => each.id === id)?.pid;
    if (found !== undefined) this.order(MESSAGE.signal, found, signal);
    return found !== undefined;
  }

  signalAll([first = 0, second = 0, third = 0]: readonly number[]): void {
    this.order(MESSAGE.signalAll, third, first, second);
  }

  follow(pid: number, id: ProcessId): void {
    this.state.awaited = [...(this.state.awaited ?? []).filter((each) => each.pid !== pid), { pid, id }];
    if (pid !== this.state.pid) this.order(MESSAGE.watch, pid);
    this.owner.save();
  }

  /** Reads the keeper's first report, which has its id and the command's. A message from the command can overtake it. */
  learnIds(): void {
    if (this.state.pid === undefined) this.channel?.receive(1);
  }

  /** Closes the channel, which makes the keeper kill all the processes below it. */
  abandon(): void {
    this.isAbandoned = true;
    this.channel?.close();
  }

  /** No process has come to be. */
  fail(failure: string): void {
    this.end({ kind: 'unstarted', failure });
  }

  /** The signal that has been ordered and would have ended it, as it would end a process in the middle of its set-up. */
  get fatalSignal(): number | undefined {
    return this.state.orders?.find(([, kind, , signal]) => kind !== MESSAGE.watch && !HARMLESS.has(signal))?.[3];
  }

  end(exit: Exit): void {
    this.abandon();
    this.owner.exited(this, [[this.state.id, exit]], true);
  }

  lost(): void {
    const { pid, awaited = [] } = this.state;
    if (pid === undefined) this.fail('its keeper ended before it could start the process');
    else
      this.owner.exited(
        this,
        awaited.map(({ id }) => [id, { kind: 'killed', signal: SIGNAL.KILL }]),
        true,
      );
  }

  handle(kind: number, pid: number, a: number, b: number): void {
    const { state, owner } = this;
    owner.save();
    switch (kind) {
      case MESSAGE.forked:
        Object.assign(state, { pid, keeper: a, awaited: [{ pid, id: state.id }] });
        owner.forked(this, pid);
        break;
      case MESSAGE.stepFailed:
        this.stepFailed(a, describeErrno(b));
        break;
      case MESSAGE.executed:
        state.meanings = undefined;
        owner.executed(this);
        break;
      case MESSAGE.exited:
        this.exited(pid, a, b !== 0);
        break;
      case MESSAGE.notStarted:
        this.channel?.close();
        if (a === 0) owner.neverSent(this);
        else this.fail(`cannot make a process: ${describeErrno(a)}`);
        break;
    }
  }

  /** An idle keeper can have been killed without the manager's knowing yet. */
  private restart(script: Script, borrowed: readonly number[]): boolean {
    try {
      this.start(script, borrowed);
      this.unsent = [...(this.state.orders ?? [])];
      this.sendSoon();
      return true;
    } catch {
      return false;
    }
  }

  private order(kind: number, pid: number, a = 0, b = 0): void {
    const { state, owner } = this;
    const order: Order = [(state.orders?.at(-1)?.[0] ?? 0) + 1, kind, pid, a, b];
    if (this.unsent.push(order) === 1) this.sendSoon();
    state.orders = this.unsent;
    owner.save();
  }

  /** Sends nothing once this command is over, because the same keeper may be running another unit's command by then. */
  private sendSoon(): void {
    this.owner.lasting.afterCommit(() => {
      const { channel, unsent, fatalSignal: signal } = this;
      this.unsent = [];
      if (channel?.user === this) for (const order of unsent) channel.order(order);
      else if (!channel && !this.isAbandoned && signal !== undefined) this.end({ kind: 'killed', signal });
    });
  }

  private stepFailed(index: number, reason: string): void {
    const { state, owner } = this;
    const told = state.meanings?.findLast(([from]) => from <= index)?.[1];
    if (!told) return;
    if (typeof told === 'string') state.failure = `${told}: ${reason}`;
    else if (owner.isStrict) state.failure = `${told[0]}= cannot be applied, and --strict refuses that: ${reason}`;
    else owner.unapplied(told, reason);
  }

  private exited(pid: number, status: number, isLast: boolean): void {
    const { state, owner } = this;
    const signal = status & 0x7f;
    const exit: Exit =
      signal === 0
        ? { kind: 'exited', code: (status >> 8) & 0xff, failure: pid === state.pid ? state.failure : undefined }
        : { kind: status & 0x80 ? 'dumped' : 'killed', signal };
    if (!isLast && !state.awaited?.some((each) => each.pid === pid)) return;
    owner.flush(this);
    const id = state.awaited?.find((each) => each.pid === pid)?.id;
    state.awaited = state.awaited?.filter((each) => each.pid !== pid);
    // A keeper can become the leader of a session only once.
    if (isLast && state.hasTerminal) this.channel?.close();
    else if (isLast && this.channel) owner.spawner.takeBack(this.channel);
    owner.exited(this, id === undefined ? [] : [[id, exit]], isLast);
  }
}
