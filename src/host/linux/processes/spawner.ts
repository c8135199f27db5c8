// Gets a keeper for each command: an idle one where there is one, or else a new one from native/spawner.c.
import type { ChildProcess } from 'node:child_process';
import { BootwaveError } from '../../../base/errors.js';
import { native } from '../../../linux/addon.js';
import { spawnChild } from '../../../linux/children.js';
import type { Poller } from '../../../linux/poller.js';
import { socketPair } from '../../../linux/sockets.js';
import { close, ERRNO, SystemError } from '../../../linux/syscall.js';
import { Channel, sendWhole } from './channel.js';
import type { Script } from './keeper-protocol.js';

/**
 * How long keepers with nothing to do are kept for the next command. It also puts their exits off while many units stop, where
 * they would take the cores from the daemons that later stops wait for.
 */
const IDLE_TIME = 1000;
const EXIT_PATIENCE = 5000;
const ONE_BYTE = Buffer.alloc(1);

const isGone = (error: unknown): boolean => error instanceof SystemError && error.errno === ERRNO.EPIPE;

/** Provides keepers, through the small process that forks them. If that dies, the next start brings a new one. */
export class Spawner {
  private current: { readonly socket: number; readonly child: ChildProcess } | undefined;
  private readonly idle: Channel[] = [];
  private retirement: NodeJS.Timeout | undefined;

  /** The spawner process is started here, so that it gets ready while the manager is still reading units. */
  constructor(private readonly poller: Poller) {
    this.connect();
  }

  /** Hands a script to a keeper, and returns the channel to it. */
  launch(script: Script): Channel {
    for (;;) {
      const used = this.idle.pop();
      if (used?.isOpen === false) continue;
      const channel = used ?? this.newKeeper();
      try {
        channel.start(script);
        return channel;
      } catch (error) {
        // No keeper could be made, and the reason is waiting in the channel.
        if (!used && isGone(error)) return channel;
        channel.close();
        if (!isGone(error)) throw error;
      }
    }
  }

  /** Takes back a keeper whose command has ended, to use it for another. */
  takeBack(channel: Channel): void {
    channel.user = undefined;
    this.idle.push(channel);
    this.retirement ??= setTimeout(() => this.retire(), IDLE_TIME);
  }

  /** Settles when the spawner process has gone, which it does once the last keeper has. */
  async close(): Promise<void> {
    const child = this.current?.child;
    this.retire();
    this.disconnect();
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    await new Promise((resolve) => {
      const patience = setTimeout(() => resolve(child.unref()), EXIT_PATIENCE);
      child.once('exit', () => resolve(clearTimeout(patience)));
    });
  }

  private retire(): void {
    clearTimeout(this.retirement);
    this.retirement = undefined;
    for (const channel of this.idle.splice(0)) channel.close();
  }

  private newKeeper(): Channel {
    const [ours, theirs] = socketPair();
    const ask = (): void => sendWhole(this.connect(), ONE_BYTE, [theirs]);
    try {
      try {
        ask();
      } catch (error) {
        if (!isGone(error)) throw error;
        this.disconnect();
        ask();
      }
    } catch (error) {
      close(ours);
      throw error;
    } finally {
      close(theirs);
    }
    return new Channel(ours, this.poller);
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
