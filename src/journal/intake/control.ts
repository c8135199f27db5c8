// The Varlink socket on which `journalctl --sync`, `--rotate` and `--flush` reach journald: JSON objects, each ended by a NUL.
import { createConnection, Socket } from 'node:net';
import type { Cancel } from '../../base/cancel.js';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { acceptOn } from '../../linux/accept.js';
import type { Poller } from '../../linux/poller.js';

export const SOCKET_FOLDER = '/run/systemd/journal';
export const CONTROL_SOCKET = `${SOCKET_FOLDER}/io.systemd.journal`;
const INTERFACE = 'io.systemd.Journal';

export type JournalMethod = 'Synchronize' | 'Rotate' | 'FlushToVar' | 'RelinquishVar';

/** The listening socket stays the caller's. */
export function serveControl(fd: number, poller: Poller, methods: Readonly<Record<JournalMethod, () => void>>): Cancel {
  const clients = new Set<Socket>();
  const stopAccepting = acceptOn(fd, poller, (connection) => {
    const client = new Socket({ fd: connection, readable: true, writable: true });
    let pending = '';
    clients.add(client);
    client.on('close', () => clients.delete(client)).on('error', () => {});
    client.setEncoding('utf8').on('data', (chunk: string) => {
      const calls = (pending + chunk).split('\0');
      pending = calls.pop() ?? '';
      for (const call of calls) client.write(`${JSON.stringify(answer(call, methods))}\0`);
      if (pending.length > LIMITS.requestBytes) client.destroy();
    });
  });
  return () => {
    stopAccepting();
    for (const client of clients) client.destroy();
  };
}

function answer(call: string, methods: Readonly<Record<JournalMethod, () => void>>): object {
  try {
    const method = String(JSON.parse(call).method);
    const work = Object.entries(methods).find(([name]) => method === `${INTERFACE}.${name}`)?.[1];
    work?.();
    return work ? { parameters: {} } : { error: 'org.varlink.service.MethodNotFound', parameters: { method } };
  } catch (error) {
    return { error: 'io.systemd.System', parameters: { cause: causeOf(error) } };
  }
}

export function callJournal(method: JournalMethod): Promise<void> {
  return new Promise((resolve, reject) => {
    const fail = (cause: string): void => reject(new BootwaveError(`the journal did not do it: ${cause}`));
    const connection = createConnection(CONTROL_SOCKET).setEncoding('utf8');
    connection.write(`${JSON.stringify({ method: `${INTERFACE}.${method}` })}\0`);
    connection.on('error', ({ code }: NodeJS.ErrnoException) =>
      fail(code === 'EACCES' ? 'only root may ask' : 'no manager is running'),
    );
    connection.on('close', () => fail('the manager went away'));
    connection.once('data', (reply: string) => {
      const { error, parameters } = JSON.parse(reply.slice(0, -1));
      if (error) fail(parameters?.cause ?? error);
      else resolve();
      connection.destroy();
    });
  });
}
