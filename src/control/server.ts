import { once } from 'node:events';
import { chmodSync, rmSync } from 'node:fs';
import { createServer, type Server as HttpServer, type RequestListener, type ServerResponse } from 'node:http';
import {
  type AddressInfo,
  createServer as createSocketServer,
  type ListenOptions,
  type Server,
  type Socket,
} from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { BootwaveError, causeOf } from '../base/errors.js';
import type { ListenAddress } from '../load/config/settings.js';
import { admitLocal, admitRemote, isPrivilegedUser, peerOfSocket } from './access.js';
import type { Controlled } from './controlled.js';
import { type Admit, exchange } from './exchange.js';

/** For all callers together that are not known to be privileged, so that they cannot use up the manager's descriptors. */
const MOST_STRANGERS = 256;
const REQUEST_TIMEOUT = 10_000;
const CLOSING_GRACE = 500;

/** The REST API, on a Unix socket and perhaps on TCP. */
export class ControlServer {
  private readonly servers: Server[] = [];
  private readonly connections = new Set<Socket>();
  private readonly streams = new Set<ServerResponse>();

  constructor(private readonly target: Controlled) {}

  async listenLocally(path: string): Promise<void> {
    rmSync(path, { force: true });
    await this.listen({ path }, path, admitLocal, (socket) => isPrivilegedUser(peerOfSocket(socket)?.uid));
    chmodSync(path, 0o666);
  }

  /** Returns the address with the port that was taken. */
  async listenOnTcp({ host, port }: ListenAddress, token: string): Promise<ListenAddress> {
    const server = await this.listen(
      { host, port },
      `${host}:${port}`,
      (request, access) => admitRemote(request, access, host, token),
      () => false,
    );
    return { host, port: (server.address() as AddressInfo).port };
  }

  /** Replies that are on their way get a moment to arrive. */
  async close(): Promise<void> {
    for (const server of this.servers) server.close();
    for (const stream of this.streams) stream.end();
    await sleep(0);
    for (const connection of this.connections) connection.end();
    for (let waited = 0; this.connections.size > 0 && waited < CLOSING_GRACE; waited += 5) await sleep(5);
    for (const connection of this.connections) connection.destroy();
  }

  /**
   * Node's HTTP server does not do the listening itself, because it would then wake up every 30 seconds to look for slow
   * clients. Each connection has a timer of its own instead, which runs whenever it is not waiting for a reply.
   */
  private async listen(
    options: ListenOptions,
    shown: string,
    admit: Admit,
    isTrusted: (socket: Socket) => boolean,
  ): Promise<Server> {
    const timers = new WeakMap<Socket, NodeJS.Timeout>();
    const expect = (socket: Socket): void => {
      clearTimeout(timers.get(socket));
      if (!socket.destroyed)
        timers.set(
          socket,
          setTimeout(() => socket.destroy(), REQUEST_TIMEOUT),
        );
    };
    // Made for the first client, as loading Node's HTTP code would hold up the boot.
    let http: HttpServer | undefined;
    const serve: RequestListener = (request, response) => {
      const { socket } = request;
      request.on('end', () => !response.writableEnded && clearTimeout(timers.get(socket)));
      response.on('finish', () => expect(socket));
      void exchange(this.target, admit, request, response, this.streams);
    };
    let strangers = 0;
    const server = createSocketServer({ allowHalfOpen: true }, (socket) => {
      const weight = isTrusted(socket) ? 0 : 1;
      strangers += weight;
      this.connections.add(socket);
      socket.on('close', () => {
        strangers -= weight;
        clearTimeout(timers.get(socket));
        this.connections.delete(socket);
      });
      expect(socket);
      http ??= createServer({ requireHostHeader: false }, serve);
      if (weight > 0 && strangers > MOST_STRANGERS) socket.destroy();
      else http.emit('connection', socket);
    });
    this.servers.push(server);
    try {
      await once(server.listen({ ...options, backlog: 1024 }), 'listening');
    } catch (error) {
      throw new BootwaveError(`cannot listen on ${shown}: ${causeOf(error)}`);
    }
    // With no descriptor left, a connection cannot be taken. Its client finds that out; the manager goes on.
    return server.on('error', () => {});
  }
}
