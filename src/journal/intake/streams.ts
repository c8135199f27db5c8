// The journal's stream socket, to which `systemd-cat` and sd_journal_stream_fd(3) connect.

import { chmodSync, rmSync } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { LIMITS } from '../../base/limits.js';
import { OutputPipe } from '../../linux/output-pipe.js';
import type { Poller } from '../../linux/poller.js';
import { FAMILY, openSocket, type Peer, peerOf, SOCKET_TYPE, unixAddress } from '../../linux/sockets.js';
import { close, ERRNO, O_CLOEXEC, O_NONBLOCK, syscall, trySyscall } from '../../linux/syscall.js';
import { textOf, valueIn } from '../entry.js';
import { STRAY_MESSAGES } from '../format.js';
import type { OutputSink, SenderLookup } from '../sender.js';
import { parseStreamHeader, STREAM_HEADER_LINES, type StreamHeader } from './protocols.js';

const SHUT_WR = 1;
const MOST_AT_ONCE = 64;
/** How long the socket is left alone after the manager has run out of descriptors, in milliseconds. */
const PAUSE = 1000;

export class StreamSocket {
  private readonly fd = openSocket(FAMILY.unix, SOCKET_TYPE.stream);
  private stopWatching: Cancel;
  private readonly connections = new Map<OutputPipe, Peer>();

  /** @param refuse Hears of each connection that is turned away. */
  constructor(
    private readonly path: string,
    private readonly poller: Poller,
    private readonly senders: SenderLookup,
    private readonly output: OutputSink,
    private readonly refuse: (cause: string) => void,
  ) {
    const address = unixAddress(path);
    try {
      syscall(`cannot bind ${path}`, 'bind', this.fd, address, address.length);
      syscall(`cannot listen on ${path}`, 'listen', this.fd, LIMITS.logStreams);
      chmodSync(path, 0o666);
      this.stopWatching = this.watch();
    } catch (error) {
      close(this.fd);
      throw error;
    }
  }

  close(): void {
    for (const pipe of this.connections.keys()) pipe.close();
    this.stopWatching();
    close(this.fd);
    rmSync(this.path, { force: true });
  }

  private watch(): Cancel {
    return this.poller.watch(this.fd, 'readable', () => this.accept());
  }

  private accept(): void {
    for (let count = 0; count < MOST_AT_ONCE; count++) {
      const fd = trySyscall('accept4', this.fd, 0, 0, O_CLOEXEC | O_NONBLOCK);
      if (fd === -ERRNO.EMFILE || fd === -ERRNO.ENFILE) this.pause();
      if (fd < 0) return;
      const peer = peerOf(fd);
      if (peer && this.hasRoomFor(peer)) this.serve(fd, peer);
      else {
        close(fd);
        this.refuse('too many streams are open');
      }
    }
  }

  /** The connection stays in the queue, and would otherwise wake the manager without end. */
  private pause(): void {
    this.stopWatching();
    const timer = setTimeout(() => {
      this.stopWatching = this.watch();
    }, PAUSE);
    this.stopWatching = () => clearTimeout(timer);
  }

  /** No user but root can take more than a quarter, and so none can shut the others out. */
  private hasRoomFor({ uid }: Peer): boolean {
    const share = LIMITS.logStreams / 4;
    if (this.connections.size < share) return true;
    const own = [...this.connections.values()].filter((peer) => peer.uid === uid).length;
    return this.connections.size < LIMITS.logStreams && (uid === 0 || own < share);
  }

  private serve(fd: number, peer: Peer): void {
    trySyscall('shutdown', fd, SHUT_WR);
    let sender = this.senders.of(peer);
    const headerLines: string[] = [];
    let header: StreamHeader | undefined;
    const deliver = (bytes: Buffer): void => {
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
      );
    };
    const pipe: OutputPipe = new OutputPipe(fd, this.poller, deliver, () => this.connections.delete(pipe));
    this.connections.set(pipe, peer);
  }
}
