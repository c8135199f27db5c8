// One request and its reply.

import type { IncomingMessage, ServerResponse } from 'node:http';
import { BootwaveError, messageOf } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { ValueError } from '../unit/value-error.js';
import type { Caller } from './access.js';
import type { Controlled } from './controlled.js';
import { readFields } from './fields.js';
import { ROUTES } from './routes/all.js';
import { HttpError, type Route } from './routes/route.js';
import { send } from './sending.js';

export type Admit = (request: IncomingMessage, access: Route['access'] | undefined) => Caller;

const PATTERNS = ROUTES.map((route) => ({
  route,
  pattern: new RegExp(`^${route.path.replace('.', '\\.').replace(/\{\w+\}/, '([^/]+)')}$`),
}));

/** @param streams Holds the replies that go on until someone ends them. */
export async function exchange(
  target: Controlled,
  admit: Admit,
  request: IncomingMessage,
  response: ServerResponse,
  streams: Set<ServerResponse>,
): Promise<void> {
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  const sending = { response, streams, signal: gone.signal, isPrivileged: false };
  try {
    const [path = '', query] = (request.url ?? '').split(/\?(.*)/s);
    const matches = PATTERNS.filter(({ pattern }) => pattern.test(path));
    const match = matches.find(({ route }) => route.method === (request.method === 'HEAD' ? 'GET' : request.method));
    const caller = admit(request, match?.route.access);
    if (matches.length === 0) throw new HttpError(404, 'there is no such route; GET / lists them');
    if (!match) {
      response.setHeader('Allow', matches.map(({ route }) => route.method).join(', '));
      throw new HttpError(405, `this route takes ${response.getHeader('Allow')}`);
    }
    const fields = readFields(match.route.fields ?? {}, new URLSearchParams(query), await readBody(request));
    const subject = decodeURIComponent(match.pattern.exec(path)?.[1] ?? '');
    const reply = await match.route.handle({ target, ...caller, subject, fields, signal: gone.signal });
    await send(reply, { ...sending, ...caller });
  } catch (error) {
    if (response.headersSent) return void response.destroy();
    const status = statusOf(error);
    if (status === 401) response.setHeader('WWW-Authenticate', 'Bearer');
    if (!request.complete) response.setHeader('Connection', 'close');
    await send({ status, json: { error: messageOf(error) } }, sending);
  }
}

function statusOf(error: unknown): number {
  if (error instanceof HttpError) return error.status;
  if (error instanceof ValueError || error instanceof URIError) return 400;
  return error instanceof BootwaveError ? (error.exitCode === 2 ? 400 : 409) : 500;
}

function readBody(request: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    const tooLarge = (): void =>
      reject(new HttpError(413, `the body is larger than the limit of ${LIMITS.requestBytes} bytes`));
    const chunks: Buffer[] = [];
    let size = 0;
    if (Number(request.headers['content-length']) > LIMITS.requestBytes) tooLarge();
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size > LIMITS.requestBytes) tooLarge();
      else chunks.push(chunk);
    });
    request.on('end', () => resolve(Buffer.concat(chunks).toString())).on('error', reject);
  });
}
