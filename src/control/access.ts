// Who is asking.
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Server, Socket } from 'node:net';
import { type Peer, peerOf } from '../linux/sockets.js';
import { HttpError, type Route } from './routes/route.js';

export interface Caller {
  readonly isPrivileged: boolean;
  readonly pid: number | undefined;
}

/** Node does not offer a socket's descriptor, but has always kept it here. */
export const descriptorOf = (socket: Socket | Server): number =>
  (socket as { _handle?: { fd?: number } })._handle?.fd ?? -1;

export const peerOfSocket = (socket: Socket): Peer | undefined => peerOf(descriptorOf(socket));

export const isPrivilegedUser = (uid: number | undefined): boolean => uid === 0 || uid === process.geteuid?.();

export function admitLocal(request: IncomingMessage, access: Route['access'] | undefined): Caller {
  const peer = peerOfSocket(request.socket);
  const isPrivileged = isPrivilegedUser(peer?.uid);
  if (access === 'privileged' && !isPrivileged)
    throw new HttpError(403, "permission denied: only root and the manager's own user may do that");
  return { isPrivileged, pid: peer?.pid };
}

/** The checks of Host and Origin keep a web page from reaching the port through a browser. */
export function admitRemote(
  request: IncomingMessage,
  access: Route['access'] | undefined,
  listenHost: string,
  token: string,
): Caller {
  const { host, origin, authorization = '' } = request.headers;
  const name = host
    ?.replace(/:\d+$/, '')
    .replace(/^\[(.*)\]$/, '$1')
    .toLowerCase();
  const own = [
    'localhost',
    '127.0.0.1',
    '::1',
    listenHost.toLowerCase(),
    request.socket.localAddress?.replace(/^::ffff:/, ''),
  ];
  // A browser always sends a Host, so a request with none, such as a load balancer's HTTP/1.0 check, is no web page's.
  if (name !== undefined && !own.includes(name)) throw new HttpError(403, "the Host is not this server's own");
  if (origin !== undefined && origin !== `http://${host}`)
    throw new HttpError(403, "the Origin is not this server's own");
  if (access === 'probe') return { isPrivileged: false, pid: undefined };
  const given = Buffer.from(/^Bearer +(.*)$/i.exec(authorization)?.[1] ?? '');
  const wanted = Buffer.from(token);
  if (given.length !== wanted.length || !timingSafeEqual(given, wanted))
    throw new HttpError(401, 'a bearer token is needed, and this is not it');
  return { isPrivileged: true, pid: undefined };
}
