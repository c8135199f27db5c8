// Gets a keeper for each command: an idle one where there is one, or else a new one from native/spawner.c.

import { native } from '../../../linux/addon.js';
import { type Child, startChild } from '../../../linux/child.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import type { Poller } from '../../../linux/poller.js';
import { sendWhole, socketPair } from '../../../linux/sockets.js';
import { close } from '../../../linux/syscall.js';
import type { ChannelUser } from './channel.js';
import { Channel, HANDING_OVER, isGone } from './channel.js';

/**
 * How long keepers with nothing to do are kept for the next command. It also puts their exits off while many units stop, where
 * they would take the cores from the daemons that later stops wait for.
 */
const IDLE_TIME = 1000;
const EXIT_PATIENCE = 5000;
const ONE_BYTE = Buffer.alloc(1);

/** Provides keepers, through the small process that forks them. If that dies, the next start brings a new one. */
export class Spawner {
  private current: { readonly socket: number; readonly child: Child } | undefined;
  private readonly idle: Channel[] = [];
  private retirement: NodeJS.Timeout | undefined;

  /** The spawner process is started here, so that it gets ready while the manager is still reading units. */
  constructor(
    private readonly poller: Poller,
    private readonly lasting: Lasting,
    private readonly sharesProcessGroup = false,
  ) {
    this.connect();
  }

  channelFor(user: ChannelUser): Channel {
    let channel = this.idle.pop();
    while (channel?.isOpen === false) channel = this.idle.pop();
    channel ??= this.newKeeper();
    channel.user = user;
    return channel;
  }

  /** The channel of a keeper that an earlier manager had. Undefined where the anchor does not hold it. */
  resume(id: number, user: ChannelUser): Channel | undefined {
    if (this.lasting.fdOf(this.lasting.claim(id)) < 0) return undefined;
    return Object.assign(new Channel(id, this.lasting, this.poller), { user });
  }

  /** Takes back a keeper whose command has ended, to use it for another. */
  takeBack(channel: Channel): void {
    if (channel.wasAsked) return void channel.close();
    channel.user = undefined;
    channel.isUsed = true;
    this.idle.push(channel);
    this.retirement ??= setTimeout(() => this.retire(), IDLE_TIME);
  }

  /** Settles when the spawner process has gone, which it does once the last keeper has. */
  async close(): Promise<void> {
    const child = this.current?.child;
    this.retire();
    this.disconnect();
    if (!child) return;
    await new Promise((resolve) => {
      const patience = setTimeout(() => resolve(child.abandon()), EXIT_PATIENCE);
      void child.ended.then(() => resolve(clearTimeout(patience)));
    });
  }

  private retire(): void {
    clearTimeout(this.retirement);
    this.retirement = undefined;
    for (const channel of this.idle.splice(0)) channel.close();
  }

  private newKeeper(): Channel {
    const [ours, theirs] = socketPair();
    const ask = (): void => sendWhole(this.connect(), ONE_BYTE, [theirs], HANDING_OVER);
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
    return new Channel(this.lasting.keep(ours, 'keeper'), this.lasting, this.poller);
  }

  private connect(): number {
    if (this.current) return this.current.socket;
    const { keeperPath } = native();
    const [socket, theirs] = socketPair();
    try {
      // Of the environment it needs only the sanitizers' options, where it was built with them.
      const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => name.endsWith('SAN_OPTIONS')));
      const child = startChild(keeperPath, ['bootwave-keeper'], {
        streams: ['null', 'null', 'null', theirs],
        hasOwnSession: !this.sharesProcessGroup,
        cwd: '/',
        env,
      });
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
