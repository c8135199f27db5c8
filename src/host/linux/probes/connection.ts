// One try of a probe that connects: to a TCP port, a Unix socket or a URL.
import { get } from 'node:http';
import { createConnection, type LookupFunction, type Socket } from 'node:net';
import type { Cancel } from '../../../base/cancel.js';
import { version } from '../../../load/package.js';
import { hostAndPort } from '../../../unit/directives/socket.js';
import type { ProbeTarget } from '../../../unit/probe.js';

export type Address = Extract<ProbeTarget, { kind: 'tcp' | 'url' | 'unix' }>;

/** @param reached The address that answered, where that is one of this machine's. */
type Done = (fault: string | undefined, reached: readonly string[]) => void;

const LOOPBACK = ['127.0.0.1', '::1'];

/** The addresses of this machine that a host stands for. None where only a look-up could tell. */
export function loopbackAddresses(host: string): readonly string[] {
  if (/(^|\.)localhost$/.test(host) || host === '0.0.0.0' || host === '::') return LOOPBACK;
  return /^127\.\d+\.\d+\.\d+$|^::1$/.test(host) ? [host] : [];
}

/** A server on "localhost" may have chosen either family, whatever /etc/hosts lists. */
const bothLoopbacks: LookupFunction = (_host, _options, found) =>
  process.nextTick(
    found,
    null,
    LOOPBACK.map((address) => ({ address, family: address.includes(':') ? 6 : 4 })),
  );

const FAULTS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'it closed the connection',
  ENOENT: 'there is no such socket',
  ENOTFOUND: 'the host is not known',
  EACCES: 'permission denied',
};

export function tryConnection(address: Address, done: Done): Cancel {
  const place = address.kind === 'unix' ? address.path : hostAndPort(address.host, address.port);
  let isOver = false;
  let open: { destroy(): unknown } | undefined;
  const cancel = (): void => {
    isOver = true;
    open?.destroy();
  };
  const end = (fault: string | undefined, socket?: Socket): void => {
    if (isOver) return;
    const { remoteAddress: remote = '', localAddress } = socket ?? {};
    cancel();
    done(fault && `${place}: ${fault}`, remote === localAddress ? [remote] : loopbackAddresses(remote));
  };
  const failed = ({ code = '', message }: NodeJS.ErrnoException): void => end(FAULTS[code] ?? (message || code));

  if (address.kind === 'unix') {
    const socket = createConnection(address.path.replace(/^@/, '\0'), () => end(undefined));
    open = socket.on('error', failed);
    return cancel;
  }
  const isLoopback = loopbackAddresses(address.host).length > 0;
  const route = { autoSelectFamily: true, lookup: isLoopback ? bothLoopbacks : undefined };
  if (address.kind === 'tcp') {
    const socket: Socket = createConnection({ host: address.host, port: address.port, ...route }, () =>
      // The kernel can connect a client to itself, where it picks the very port as the source and nothing listens there.
      end(
        socket.localPort === socket.remotePort && socket.localAddress === socket.remoteAddress
          ? FAULTS.ECONNREFUSED
          : undefined,
        socket,
      ),
    );
    open = socket.on('error', failed);
    return cancel;
  }
  // A development server's certificate is rarely signed by anyone, and on loopback nobody can stand in between.
  const options = {
    ...route,
    agent: false,
    rejectUnauthorized: !isLoopback,
    headers: { 'user-agent': `bootwave/${version}` },
  };
  (address.url.protocol === 'https:' ? import('node:https') : Promise.resolve({ get }))
    .then((client) => {
      if (isOver) return;
      const request = client.get(address.url, options, ({ statusCode = 0, socket }) =>
        end(statusCode < 400 ? undefined : `HTTP status ${statusCode}`, socket),
      );
      open = request.on('error', failed);
    })
    .catch(failed);
  return cancel;
}
