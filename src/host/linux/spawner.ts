import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { BootwaveError } from '../../unit/diagnostic.js';
import { spawnChild } from './children.js';
import { DESCRIPTOR_BATCH, type Script } from './keeper-protocol.js';
import { native } from './kernel/addon.js';
import { socketPair } from './kernel/sockets.js';
import { close, ERRNO, memoryFile, SystemError, trySyscall } from './kernel/syscall.js';

const POLLOUT = 4;
const PATIENCE = 5000;

/** The small process that forks the keepers. If it dies, the keepers live on and the next start brings a new one. */
export class Spawner {
  private current: { readonly socket: number; readonly child: ChildProcess } | undefined;

  /** Starts a keeper for a script, and returns the channel to it. */
  launch(script: Script): number {
    const [ours, theirs] = socketPair();
    let request: number | undefined;
    try {
      request = memoryFile(script.encode());
      const descriptors = Int32Array.of(request, ...script.descriptors);
      for (let at = 0; at < descriptors.length; at += DESCRIPTOR_BATCH) {
        check(native().addon.sendDescriptors(ours, descriptors.subarray(at, at + DESCRIPTOR_BATCH)));
      }
      if (this.send(theirs) === -ERRNO.EPIPE) {
        this.disconnect();
        check(this.send(theirs));
      }
      return ours;
    } catch (error) {
      close(ours);
      throw error;
    } finally {
      close(theirs);
      if (request !== undefined) close(request);
    }
  }

  /** Lets it start while the manager is still reading units. */
  warmUp(): void {
    this.connect();
  }

  /** Settles when it has gone, which it does once the last keeper has. */
  async close(): Promise<void> {
    const child = this.current?.child;
    this.disconnect();
    if (child && child.exitCode === null && child.signalCode === null)
      await once(child, 'exit', { signal: AbortSignal.timeout(PATIENCE) }).catch(() => child.unref());
  }

  /** Gives only EPIPE back; any other failure is thrown. */
  private send(channel: number): number {
    const socket = this.connect();
    const attempt = (): number => native().addon.sendDescriptors(socket, Int32Array.of(channel));
    let result = attempt();
    if (result === -ERRNO.EAGAIN) {
      // It is hundreds of forks behind, and catches up within milliseconds.
      trySyscall('ppoll', Int32Array.of(socket, POLLOUT), 1, BigInt64Array.of(BigInt(PATIENCE / 1000), 0n), 0, 0);
      result = attempt();
    }
    return result === -ERRNO.EPIPE ? result : check(result);
  }

  private connect(): number {
    if (this.current) return this.current.socket;
    const { keeperPath } = native();
    const [socket, theirs] = socketPair();
    try {
      // Of the environment it needs only the sanitizers' options, where it was built with them.
      const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => name.endsWith('SAN_OPTIONS')));
      const child = spawnChild(keeperPath, [], {
        argv0: 'bootwave-keeper',
        stdio: ['ignore', 'ignore', 'ignore', theirs],
        detached: true,
        cwd: '/',
        env,
      });
      child.on('error', () => {});
      if (child.pid === undefined) throw new BootwaveError(`cannot start ${keeperPath}`);
      this.current = { socket, child };
      return socket;
    } catch (error) {
      close(socket);
      throw error;
    } finally {
      close(theirs);
    }
  }

  private disconnect(): void {
    if (this.current) close(this.current.socket);
    this.current = undefined;
  }
}

function check(result: number): number {
  if (result < 0) throw new SystemError(-result, 'cannot hand the command to a keeper');
  return result;
}
