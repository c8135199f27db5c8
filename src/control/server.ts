import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer, type Server as HttpServer, type RequestListener, type ServerResponse } from 'node:http';
import { type AddressInfo, createServer as createSocketServer, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cancel } from '../base/cancel.js';
import { BootwaveError, causeOf } from '../base/errors.js';
import { acceptOn } from '../linux/accept.js';
import type { Lasting } from '../linux/lasting/lasting.js';
import type { Poller } from '../linux/poller.js';
import { listenAt } from '../linux/sockets.js';
import { close } from '../linux/syscall.js';
import type { ListenAddress } from '../load/config/settings.js';
import { admitLocal, admitRemote, descriptorOf, isPrivilegedUser, peerOfSocket } from './access.js';
import { END_OF_STREAM } from './api.js';
import type { Controlled } from './controlled.js';
import type { Admit } from './exchange.js';

/**
 * How many connections callers may have that are not known to be privileged: all of them together, so that they cannot use up
 * the manager's descriptors, and one user or address, so that none can shut the others out.
 */
const [MOST_STRANGERS, SHARE] = [1024, 128];
const BACKLOG = 1024;
const REQUEST_TIMEOUT = 10_000;
const CLOSING_GRACE = 500;

/** The REST API, on a Unix socket and perhaps on TCP. */
export class ControlServer {
  private readonly listeners: Cancel[] = [];
  private readonly connections = new Set<Socket>();
  private readonly streams = new Set<ServerResponse>();

  constructor(
    private readonly target: Controlled,
    private readonly lasting: Pick<Lasting, 'named' | 'inherited' | 'passOn'>,
  ) {}

  listenLocally(path: string, poller: Poller): void {
    const fd = this.lasting.named('control', () => {
      rmSync(path, { force: true });
      return listenAt(path, 0o666, BACKLOG);
    });
    const serve = this.serving(admitLocal, (socket) => {
      const uid = peerOfSocket(socket)?.uid;
      return isPrivilegedUser(uid) ? undefined : String(uid);
    });
    this.listeners.push(
      acceptOn(fd, poller, (peer) =>
        serve(new Socket({ fd: peer, readable: true, writable: true, allowHalfOpen: true })),
      ),
      () => close(fd),
    );
  }

  /** Returns the address with the port that was taken. */
  async listenOnTcp({ host, port }: ListenAddress, token: string): Promise<ListenAddress> {
    const fd = this.lasting.inherited('tcp');
    const serve = this.serving(
      (request, access) => admitRemote(request, access, host, token),
      (socket) => String(socket.remoteAddress),
    );
    const server = createSocketServer({ allowHalfOpen: true }, serve);
    this.listeners.push(() => server.close());
    try {
      await once(server.listen({ ...(fd === undefined ? { host, port } : { fd }), backlog: BACKLOG }), 'listening');
    } catch (error) {
      throw new BootwaveError(`cannot listen on ${host}:${port}: ${causeOf(error)}`);
    }
    // With no descriptor left, a connection cannot be taken. Its client finds that out; the manager goes on.
    server.on('error', () => {});
    if (fd === undefined) this.lasting.passOn('tcp', descriptorOf(server));
    return { host, port: (server.address() as AddressInfo).port };
  }

  /** The clients that come from now on wait for the next manager, where there is to be one. */
  stopAccepting(): void {
    for (const stop of this.listeners.splice(0)) stop();
  }

  /** Replies that are on their way get a moment to arrive. */
  async close(hasSuccessor = false): Promise<void> {
    this.stopAccepting();
    for (const stream of this.streams) stream.end(hasSuccessor ? '' : END_OF_STREAM);
    await sleep(0);
    for (const connection of this.connections) connection.end();
    for (let waited = 0; this.connections.size > 0 && waited < CLOSING_GRACE; waited += 5) await sleep(5);
    for (const connection of this.connections) connection.destroy();
  }

  /**
   * Node's HTTP server does not do the listening itself, because it would then wake up every 30 seconds to look for slow
   * clients. Each connection has a timer of its own instead, which runs whenever it is not waiting for a reply.
   */
  private serving(admit: Admit, strangerAt: (socket: Socket) => string | undefined): (socket: Socket) => void {
    const timers = new WeakMap<Socket, NodeJS.Timeout>();
    const expect = (socket: Socket): void => {
      clearTimeout(timers.get(socket));
      if (!socket.destroyed)
        timers.set(
          socket,
          setTimeout(() => socket.destroy(), REQUEST_TIMEOUT),
        );
    };
    // Node's HTTP code and the routes are loaded for the first client, as they would hold up the boot.
    let http: HttpServer | undefined;
    const serve: RequestListener = (request, response) => {
      const { socket } = request;
      // Node's own header asks ICU for the local zone. Unless /etc/localtime is a link, ICU then opens every file of tzdata.
      response.setHeader('Date', new Date().toUTCString());
      request.on('end', () => !response.writableEnded && clearTimeout(timers.get(socket)));
      response.on('finish', () => expect(socket));
      void import('./exchange.js').then(({ exchange }) =>
        exchange(this.target, admit, request, response, this.streams),
      );
    };
    const strangers = new Map<Socket, string>();
    return (socket) => {
      const stranger = strangerAt(socket);
      if (stranger !== undefined) {
        const own = [...strangers.values()].filter((each) => each === stranger).length;
        if (own >= SHARE || strangers.size >= MOST_STRANGERS) return void socket.destroy();
        strangers.set(socket, stranger);
      }
      this.connections.add(socket);
      socket.on('close', () => {
        strangers.delete(socket);
        clearTimeout(timers.get(socket));
        this.connections.delete(socket);
      });
      expect(socket);
      http ??= createServer({ requireHostHeader: false }, serve);
      http.emit('connection', socket);
    };
  }
}
