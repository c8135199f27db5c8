// Speaks HTTP/1.0 over a bare socket: loading node:http would double what `systemctl is-active` costs.

import { createConnection } from 'node:net';
import { dirname } from 'node:path';
import { BootwaveError } from '../base/errors.js';
import { END_OF_STREAM } from './api.js';
import { findSocket, isSuspended, leaderIn, runningStacks, type Wanted } from './location.js';
import type { ROUTES } from './routes/all.js';
import type { Static } from './schema.js';

export class NotRunning extends BootwaveError {}

/** The manager has been stopped, as by Ctrl-Z, and would answer only once it goes on. */
export class Suspended extends BootwaveError {
  constructor(readonly pid: number) {
    super(
      `the manager, process ${pid}, is suspended, as by Ctrl-Z; \`fg\` or \`bg\` in its shell lets it go on, and \`bootwave down\` ends it`,
    );
  }
}

/** A manager whose anchor is suspended gets this long to show that it is not. */
const SUSPENDED_PATIENCE = 1000;

/** The manager ended while it had the request, which may or may not have been carried out. */
class Cut extends BootwaveError {}

const CUT = 'the manager went away before it had answered';

/** A request that changes nothing is sent this often at most, while managers come and go. */
const MOST_TRIES = 5;

export class ApiError extends BootwaveError {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message, status === 400 ? 2 : 1);
  }
}

type Routes<Method> = Extract<(typeof ROUTES)[number], { readonly method: Method }>;
type RouteAt<Method, Path> = Extract<Routes<Method>, { readonly path: Path }>;
type Json<Method, Path> = Static<RouteAt<Method, Path>['replies'][200]>;
type Subject<Path> = Path extends `${string}{${infer Name}}${string}` ? Name : never;

/** A route's fields, and the `name` or `id` that its path asks for. The values are often a user's, which the manager checks. */
type Given<Method, Path> = Partial<Record<keyof NonNullable<RouteAt<Method, Path>['fields']> | Subject<Path>, unknown>>;

function requestOf(method: string, route: string, given: object): string {
  const [placeholder = '', subject = ''] = /\{(\w+)\}/.exec(route) ?? [];
  const { [subject]: value = '', ...fields }: Record<string, unknown> = { ...given };
  const path = route.replace(placeholder, encodeURIComponent(String(value)));
  const pairs = Object.entries(method === 'GET' ? fields : {}).flatMap(([key, values]) =>
    [values ?? []].flat().map((each) => `${key}=${encodeURIComponent(String(each))}`),
  );
  const [query, body] = [pairs.join('&'), method === 'GET' ? '' : JSON.stringify(fields)];
  const headers = `Content-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}`;
  return `${method} ${path}${query && `?${query}`} HTTP/1.0\r\n${headers}\r\n\r\n${body}`;
}

export class Client {
  readonly socket: string | undefined;

  constructor(private readonly wanted: Wanted) {
    this.socket = findSocket(wanted);
  }

  async get<Path extends Routes<'GET'>['path']>(
    path: Path,
    fields: Given<'GET', Path> = {},
  ): Promise<Json<'GET', Path>> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.json('GET', path, fields);
      } catch (error) {
        if (!(error instanceof Cut) || tries === MOST_TRIES) throw error;
      }
    }
  }

  post<Path extends Routes<'POST'>['path']>(path: Path, fields: Given<'POST', Path> = {}): Promise<Json<'POST', Path>> {
    return this.json('POST', path, fields);
  }

  /**
   * Passes on each server-sent event, until the last manager has ended.
   * @param fields Is read again for each new manager, so the caller may change it to say where to go on.
   */
  async follow<T>(path: string, fields: object, onEvent: (event: T) => void, signal?: AbortSignal): Promise<void> {
    for (let [hasBegun, isOver, cuts] = [false, false, 0]; !isOver && !signal?.aborted; ) {
      let pending = '';
      const take = (chunk: string): void => {
        const events = (pending + chunk).split('\n\n');
        [pending, hasBegun, cuts] = [events.pop() ?? '', true, 0];
        isOver ||= events.includes(END_OF_STREAM.trim());
        for (const line of events.flatMap((event) => event.split('\n')))
          if (line.startsWith('data: ')) onEvent(JSON.parse(line.slice(6)));
      };
      await this.send(requestOf('GET', path, fields), take, signal).catch((error) => {
        if (signal?.aborted || (hasBegun && error instanceof NotRunning)) isOver = true;
        else if (!(error instanceof Cut) || ++cuts === MOST_TRIES) throw error;
      });
    }
  }

  private async json<T>(method: string, route: string, fields: object): Promise<T> {
    const chunks: string[] = [];
    await this.send(requestOf(method, route, fields), (chunk) => chunks.push(chunk));
    // Each body ends with a newline, and JSON as the manager writes it has none inside.
    if (!chunks.at(-1)?.endsWith('\n')) throw new Cut(CUT);
    return JSON.parse(chunks.join(''));
  }

  /** No request goes to a suspended manager, since it would be carried out at some later time. */
  private async send(request: string, onBody: (chunk: string) => void, signal?: AbortSignal): Promise<void> {
    const leader = this.socket === undefined ? undefined : leaderIn(dirname(this.socket));
    if (leader !== undefined && isSuspended(leader))
      await this.exchange(requestOf('GET', '/healthz', {}), () => {}, AbortSignal.timeout(SUSPENDED_PATIENCE)).catch(
        (error) => Promise.reject(error instanceof NotRunning ? error : new Suspended(leader)),
      );
    return this.exchange(request, onBody, signal);
  }

  private exchange(request: string, onBody: (chunk: string) => void, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.socket === undefined) throw this.notRunning();
      const connection = createConnection({ path: this.socket, signal }).setEncoding('utf8');
      let status: number | undefined;
      let held = '';
      connection.write(request);
      connection.on('data', (chunk: string) => {
        held += chunk;
        const headEnd = status === undefined ? held.indexOf('\r\n\r\n') : -1;
        if (headEnd >= 0) [status, held] = [Number(held.slice(9, 12)), held.slice(headEnd + 4)];
        if (status === undefined || status >= 400) return;
        onBody(held);
        held = '';
      });
      connection.on('error', ({ code, message }: NodeJS.ErrnoException) => {
        if (code === 'ENOENT' || code === 'ECONNREFUSED') reject(this.notRunning());
        else if (status === undefined && code !== 'ECONNRESET' && code !== 'EPIPE')
          reject(new BootwaveError(`cannot reach the manager: ${message}`));
      });
      connection.on('close', () => {
        if (status === undefined) reject(new Cut(CUT));
        else if (status >= 400)
          reject(new ApiError(errorIn(held) ?? `the manager answered with status ${status}`, status));
        else resolve();
      });
    });
  }

  private notRunning(): NotRunning {
    const { units = [], socket, user } = this.wanted;
    const which =
      socket !== undefined
        ? ` at ${socket}`
        : units.length > 0
          ? ` for ${units.join(', ')}`
          : user
            ? ' for this user'
            : '';
    const others = runningStacks().map((stack) => stack.units.map((folder) => `--units ${folder}`).join(' '));
    const next =
      others.length > 0
        ? `these are running: ${others.slice(0, 5).join('; ')}`
        : `start one with \`bootwave ${'project' in this.wanted ? 'up' : 'boot'}\``;
    return new NotRunning(`no manager is running${which}; ${next}`);
  }
}

function errorIn(body: string): string | undefined {
  try {
    return JSON.parse(body).error;
  } catch {
    return undefined;
  }
}

/** Gives undefined in place of the failure that no manager runs. */
export const ifRunning = <T>(answer: Promise<T>): Promise<T | undefined> =>
  answer.catch((error) => (error instanceof NotRunning ? undefined : Promise.reject(error)));

export const ifFound = <T>(answer: Promise<T>): Promise<T | undefined> =>
  answer.catch((error) => (error instanceof ApiError && error.status === 404 ? undefined : Promise.reject(error)));

/** Gives undefined in place of any error that the manager answers with, as it does to a user who may only read states. */
export const ifGranted = <T>(answer: Promise<T>): Promise<T | undefined> =>
  answer.catch((error) => (error instanceof ApiError ? undefined : Promise.reject(error)));
