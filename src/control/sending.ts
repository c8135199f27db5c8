// Writes a reply. A client that does not read costs the manager a bounded amount of memory, and no time.

import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { END_OF_STREAM } from './api.js';
import type { Reply } from './routes/route.js';

/** A client of the manager's events that falls so many bytes behind is cut off. */
const MOST_BEHIND = { privileged: 4 * 2 ** 20, other: 256 * 1024 };
const EVENT_STREAM = { 'Content-Type': 'text/event-stream', 'Cache-Control': 'no-store' };

export interface Sending {
  readonly response: ServerResponse;
  readonly isPrivileged: boolean;
  /** Ends when the client goes away. */
  readonly signal: AbortSignal;
  /** Holds the replies that go on until someone ends them. */
  readonly streams: Set<ServerResponse>;
}

const eventOf = (name: string, data: unknown): string => `event: ${name}\ndata: ${JSON.stringify(data)}\n\n`;

export async function send(reply: Reply, sending: Sending): Promise<void> {
  const { response, isPrivileged } = sending;
  if ('pages' in reply) return sendPages(reply.pages, reply.event, sending);
  if (!('stream' in reply)) {
    const [status, type, body] =
      'text' in reply
        ? [200, reply.type, reply.text]
        : [reply.status ?? 200, 'application/json', `${JSON.stringify(reply.json)}\n`];
    response.writeHead(status, { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) }).end(body);
  } else if (beginStream(sending)) {
    const cancel = reply.stream((event, data) => {
      if (response.writableLength > MOST_BEHIND[isPrivileged ? 'privileged' : 'other']) response.destroy();
      if (!response.destroyed && !response.writableEnded) response.write(eventOf(event, data));
    });
    response.on('close', cancel);
  }
}

/** Says whether there is anything more to send. */
function beginStream({ response, streams }: Sending): boolean {
  if (response.destroyed) return false;
  response.writeHead(200, EVENT_STREAM).flushHeaders();
  if (response.req.method === 'HEAD') response.end();
  else streams.add(response.on('close', () => streams.delete(response)));
  return !response.writableEnded;
}

/** The head waits for the first page, so that a faulty query still gets its own status. */
async function sendPages(
  pages: AsyncIterable<readonly unknown[]>,
  event: string | undefined,
  sending: Sending,
): Promise<void> {
  const { response, signal } = sending;
  let separator = '[';
  const textOf = (item: unknown): string => {
    const text = event ? eventOf(event, item) : separator + JSON.stringify(item);
    separator = ',';
    return text;
  };
  for await (const page of pages) {
    if (!response.headersSent && !event) response.writeHead(200, { 'Content-Type': 'application/json' });
    if (response.writableEnded || (!response.headersSent && !beginStream(sending))) return;
    if (page.length === 0) continue;
    const hasRoom = response.write(page.map(textOf).join(''));
    await (hasRoom ? nextTurn(undefined, { signal }) : once(response, 'drain', { signal }));
  }
  if (!response.writableEnded) response.end(event ? END_OF_STREAM : `${separator === '[' ? '[' : ''}]\n`);
}
