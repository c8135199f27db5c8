// The journal's stream socket, to which `systemd-cat` and sd_journal_stream_fd(3) connect.

import type { Cancel } from '../../base/cancel.js';
import { LIMITS } from '../../base/limits.js';
import { acceptOn } from '../../linux/accept.js';
import type { Lasting } from '../../linux/lasting/lasting.js';
import type { Poller } from '../../linux/poller.js';
import { type Peer, peerOf } from '../../linux/sockets.js';
import { close, trySyscall } from '../../linux/syscall.js';
import type { Stamp } from '../entry.js';
import { textOf, valueIn } from '../entry.js';
import { STRAY_MESSAGES } from '../format.js';
import type { OutputSink, Sender, SenderLookup } from '../sender.js';
import { OutputPipe } from './pipe.js';
import { parseStreamHeader, STREAM_HEADER_LINES } from './protocols.js';

const SHUT_WR = 1;

interface Connection {
  readonly peer: Peer;
  readonly headerLines: string[];
  /** As it was when the connection came. */
  readonly sender: Sender;
}

export class StreamSocket {
  private readonly stopWatching: Cancel;
  private readonly connections = new Map<OutputPipe, Peer>();

  /** @param refuse Hears of each connection that is turned away. */
  constructor(
    fd: number,
    private readonly poller: Poller,
    private readonly lasting: Lasting,
    private readonly senders: SenderLookup,
    private readonly output: OutputSink,
    private readonly refuse: (cause: string) => void,
  ) {
    this.stopWatching = acceptOn(fd, poller, (connection) => this.accept(connection));
    for (const [id, connection] of lasting.records.earlier<Connection>('journal stream'))
      this.serve(lasting.claim(Number(id)), connection);
  }

  /** The listening socket stays the caller's. */
  stop(): void {
    for (const pipe of this.connections.keys()) pipe.close();
    this.stopWatching();
  }

  private accept(fd: number): void {
    const peer = peerOf(fd);
    if (peer && this.hasRoomFor(peer)) {
      trySyscall('shutdown', fd, SHUT_WR);
      this.serve(this.lasting.keep(fd, 'output'), { peer, headerLines: [], sender: this.senders.of(peer) });
    } else {
      close(fd);
      this.refuse('too many streams are open');
    }
  }

  /** No user but root can take more than a quarter, and so none can shut the others out. */
  private hasRoomFor({ uid }: Peer): boolean {
    const share = LIMITS.logStreams / 4;
    if (this.connections.size < share) return true;
    const own = [...this.connections.values()].filter((peer) => peer.uid === uid).length;
    return this.connections.size < LIMITS.logStreams && (uid === 0 || own < share);
  }

  private serve(id: number, connection: Connection): void {
    const { lasting } = this;
    const { peer, headerLines, sender: first } = connection;
    const { LogLevelMax, LogRateLimitIntervalSec, LogRateLimitBurst } = first.settings ?? {};
    const settings = first.settings && { LogLevelMax, LogRateLimitIntervalSec, LogRateLimitBurst };
    const save = (): void =>
      lasting.records.put('journal stream', id, { ...connection, sender: { ...first, settings } });
    let sender = first;
    let header = headerLines.length === STREAM_HEADER_LINES ? parseStreamHeader(headerLines) : undefined;
    const deliver = (bytes: Buffer, readAt: Stamp): void => {
      if (!header) save();
      let at = 0;
      while (headerLines.length < STREAM_HEADER_LINES && at < bytes.length) {
        const end = bytes.indexOf('\n', at);
        if (headerLines.push(bytes.toString('latin1', at, Math.min(end, at + 255))) === STREAM_HEADER_LINES) {
          header = parseStreamHeader(headerLines);
          if (!header) this.refuse("a stream's header is faulty");
        }
        at = end + 1;
      }
      if (!header && headerLines.length === STREAM_HEADER_LINES) pipe.close();
      if (!header || at === bytes.length) return;
      sender = this.senders.again(sender, peer);
      const identifier = header.identifier || textOf(valueIn(sender.fields, '_COMM') ?? '');
      this.output(
        { unit: sender.unit ?? STRAY_MESSAGES, identifier, pid: sender.pid, stream: { ...header, sender } },
        bytes.subarray(at),
        readAt,
      );
    };
    const pipe: OutputPipe = new OutputPipe(id, this.poller, lasting, deliver, () => {
      this.connections.delete(pipe);
      lasting.records.put('journal stream', id);
    });
    save();
    this.connections.set(pipe, peer);
  }
}
