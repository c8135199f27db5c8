/*
 * The processes of a scope that has no cgroup. Someone else has started them, so no keeper is above them, and they are found in two other ways:
 * - A child of a known process belongs to the scope.
 * - So does a process that bears the scope's mark, which is a random soft limit on file locks. Linux has not enforced that
 *   limit since 2.4, every child inherits it, and anyone can read it. So it finds the orphans whose parent was never seen.
 *
 * Each is held by a pidfd, which tells of its end, and through which a signal can never reach a process that reuses its id.
 */

import { readdirSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import { BootwaveError } from '../../../base/errors.js';
import type { ProcessInfo } from '../../../base/process.js';
import { leaderPid } from '../../../linux/anchor.js';
import type { Poller } from '../../../linux/poller.js';
import { commandOf, descendantsOf, readProc } from '../../../linux/proc.js';
import { close, longs, SystemError, trySyscall } from '../../../linux/syscall.js';
import { STAT, statFields } from '../../../linux/usage.js';
import { SIGNAL } from '../../../unit/signals.js';

const RLIMIT_LOCKS = 10;
/** No program sets a limit this high, so from here on it is some scope's mark. */
const LEAST_MARK = 2 ** 48;

interface Sighting {
  readonly pid: number;
  readonly parent: number;
  /** In ticks since the machine's boot. With the id, it tells one process from every other. */
  readonly startTime: number;
}

interface Member extends Sighting {
  readonly fd: number;
  readonly mark: number | undefined;
  readonly release: Cancel;
}

/** Undefined for a process that has ended. */
function sight(pid: number): Sighting | undefined {
  const fields = statFields(pid);
  if (fields.length === 0 || fields[STAT.state] === 'Z') return undefined;
  return { pid, parent: Number(fields[STAT.parent]), startTime: Number(fields[STAT.startTime]) };
}

/** Throws for a process that no unit may take in. */
export function newcomer(pid: number): Sighting {
  if (pid <= 1 || pid === process.pid || pid === leaderPid())
    throw new BootwaveError(`process ${pid} is a manager, and cannot join a scope`, 2);
  const seen = sight(pid);
  if (!seen) throw new BootwaveError(`there is no process ${pid}`, 2);
  return seen;
}

function markOf(pid: number): number | undefined {
  const soft = Number(/^Max file locks +(\d+)/m.exec(readProc(`/proc/${pid}/limits`))?.[1]);
  return soft >= LEAST_MARK ? soft : undefined;
}

/** What a new manager needs in order to find the same processes again. */
export interface ForeignState {
  readonly mark: number;
  readonly members: readonly Sighting[];
  readonly outsiders: readonly (readonly [pid: number, startTime: number])[];
  readonly earliest: number;
}

export interface ForeignListener {
  emptied(): void;
  changed(state: ForeignState): void;
}

export class ForeignProcesses {
  private readonly members = new Map<number, Member>();
  /** The start times of the children that a process had before it joined. As in systemd, those stay outside. */
  private readonly outsiders: Map<number, number>;
  private readonly mark: number;
  private earliest: number;
  private isKilling = false;

  constructor(
    private readonly poller: Poller,
    earlier: ForeignState | undefined,
    private listener: ForeignListener | undefined,
  ) {
    this.outsiders = new Map(earlier?.outsiders);
    this.mark = earlier?.mark ?? LEAST_MARK + Math.floor(Math.random() * LEAST_MARK);
    this.earliest = earlier?.earliest ?? Number.MAX_SAFE_INTEGER;
    for (const member of earlier?.members ?? []) this.hold(member);
    if (earlier) this.search();
  }

  get empty(): boolean {
    return this.members.size === 0;
  }

  attach(pid: number): void {
    const seen = newcomer(pid);
    if (this.members.has(pid)) return;
    for (const child of descendantsOf([pid])) this.outsiders.set(child.pid, sight(child.pid)?.startTime ?? 0);
    // Without CAP_SYS_RESOURCE this fails for another user's process, whose children are then found by descent alone.
    trySyscall('prlimit64', pid, RLIMIT_LOCKS, longs(this.mark, Number.POSITIVE_INFINITY), 0);
    const result = this.hold(seen);
    if (result < 0) throw new SystemError(-result, `cannot follow process ${pid} with a pidfd`);
    this.earliest = Math.min(this.earliest, seen.startTime);
    this.save();
  }

  processes(): readonly ProcessInfo[] {
    this.search();
    return Array.from(this.members.values(), ({ pid, parent }) => ({
      pid,
      parent: sight(pid)?.parent ?? parent,
      command: commandOf(pid),
    }));
  }

  signalAll(signals: readonly number[]): void {
    this.search();
    this.isKilling ||= signals.includes(SIGNAL.KILL);
    for (const { fd } of this.members.values())
      for (const signal of signals) trySyscall('pidfd_send_signal', fd, signal, 0, 0);
  }

  /** The processes go on running. */
  close(): void {
    this.listener = undefined;
    for (const member of this.members.values()) this.drop(member);
  }

  /** Gives minus the errno where the process cannot be held. */
  private hold(seen: Sighting): number {
    const fd = trySyscall('pidfd_open', seen.pid, 0);
    if (fd < 0) return fd;
    // The id may have passed to another process since it was seen.
    if (sight(seen.pid)?.startTime !== seen.startTime) {
      close(fd);
      return 0;
    }
    const member: Member = {
      ...seen,
      fd,
      mark: markOf(seen.pid),
      release: this.poller.own(fd, () => this.ended(member)),
    };
    this.members.set(seen.pid, member);
    if (this.isKilling) trySyscall('pidfd_send_signal', fd, SIGNAL.KILL, 0, 0);
    return 0;
  }

  private drop(member: Member): void {
    member.release();
    this.members.delete(member.pid);
  }

  private ended(member: Member): void {
    this.drop(member);
    if (this.empty) this.search();
  }

  private search(): void {
    for (const member of this.members.values()) {
      const hasMovedOn = (markOf(member.pid) ?? member.mark) !== member.mark;
      if (hasMovedOn || sight(member.pid)?.startTime !== member.startTime) this.drop(member);
    }
    const candidates = readdirSync('/proc')
      .map(Number)
      .flatMap((pid) => (Number.isInteger(pid) && !this.members.has(pid) ? (sight(pid) ?? []) : []))
      .filter(({ pid, startTime }) => startTime >= this.earliest && this.outsiders.get(pid) !== startTime);
    // Parents come before their children.
    for (const seen of candidates.sort((a, b) => a.startTime - b.startTime || a.pid - b.pid)) {
      const mark = markOf(seen.pid);
      const parent = this.members.get(seen.parent);
      if (mark === this.mark || (parent && (mark === undefined || mark === parent.mark))) this.hold(seen);
    }
    this.save();
    if (this.empty) queueMicrotask(() => this.empty && this.listener?.emptied());
  }

  private save(): void {
    const members = Array.from(this.members.values(), ({ pid, parent, startTime }) => ({ pid, parent, startTime }));
    this.listener?.changed({ mark: this.mark, members, outsiders: [...this.outsiders], earliest: this.earliest });
  }
}
