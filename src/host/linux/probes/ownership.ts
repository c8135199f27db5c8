// Checks that what listens on a probe's address is the unit itself. Another process there would give a false "ready".
import { existsSync, fstatSync } from 'node:fs';
import { holderOf, listeningSockets, socketsOf, unixListeners } from '../../../linux/listening.js';
import { readProc } from '../../../linux/proc.js';
import { type Address, loopbackAddresses } from './connection.js';
import type { ProbeSubject } from './subject.js';

export class Ownership {
  /** The sockets that the manager holds for the unit, and passes to it. */
  private readonly passed: readonly number[];

  constructor(
    private readonly address: Address,
    private readonly subject: ProbeSubject,
  ) {
    this.passed = subject.sockets.map((fd) => fstatSync(fd).ino);
  }

  /**
   * Names the process that holds the address, where that is not one of the unit's.
   * @param reached The local addresses that have answered. Without it, the unit has not been started yet.
   */
  stranger(reached?: readonly string[]): string | undefined {
    const listeners = this.listeners(reached);
    if (listeners.length === 0) return undefined;
    const held = this.subject.processes().map(({ pid }) => socketsOf(pid));
    const own = new Set([...this.passed, ...held.flat()]);
    const foreign = listeners.find(({ inode }) => !own.has(inode));
    if (!foreign) return undefined;
    const pid = holderOf(foreign.inode);
    const { address, subject } = this;
    const what = address.kind === 'unix' ? address.path : `port ${address.port}`;
    if (pid !== undefined) {
      // A process that the unit forked a moment ago is not in the list above.
      if (subject.processes().some((process) => process.pid === pid)) return undefined;
      const name = readProc(`/proc/${pid}/comm`).trim();
      const unit = subject.unitOf(pid);
      return `${what} is already held by ${name} (process ${pid}${unit ? ` of ${unit}` : ''})`;
    }
    // With no holder in sight, the socket has just been closed, or it may belong to a process of the unit that is hidden too.
    if (held.includes(undefined) || !this.listeners(reached).some(({ inode }) => inode === foreign.inode))
      return undefined;
    const user = foreign.uid === undefined ? 'another user' : `user ${foreign.uid}`;
    return `${what} is already held by a process of ${user}, which this user cannot see; \`sudo ss -lp\` names it`;
  }

  private listeners(reached: readonly string[] | undefined): { inode: number; uid?: number }[] {
    const { address } = this;
    if (address.kind === 'unix') {
      // A socket whose file has been removed is still listed under its old path.
      const isGone = !address.path.startsWith('@') && !existsSync(address.path);
      const found = isGone ? [] : unixListeners().filter(({ path }) => path === address.path);
      return found.length === 1 ? found : [];
    }
    const local = reached ?? loopbackAddresses(address.host);
    if (local.length === 0) return [];
    return listeningSockets('tcp').filter(
      (socket) => socket.port === address.port && (socket.address === '*' || local.includes(socket.address)),
    );
  }
}
