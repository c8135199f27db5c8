// Speaks HTTP/1.0 over a bare socket: loading node:http would double what `systemctl is-active` costs.
import { createConnection } from 'node:net';
import { BootwaveError } from '../base/errors.js';
import { findSocket, runningStacks, type Wanted } from './location.js';

export class NotRunning extends BootwaveError {}

export class ApiError extends BootwaveError {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message, status === 400 ? 2 : 1);
  }
}

export const unitPath = (name: string, rest = ''): string => `/unit/${encodeURIComponent(name)}${rest}`;

export function withQuery(
  path: string,
  query: Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>,
): string {
  const pairs = Object.entries(query).flatMap(([key, values]) =>
    [values ?? []].flat().map((value) => `${key}=${encodeURIComponent(value)}`),
  );
  return pairs.length > 0 ? `${path}?${pairs.join('&')}` : path;
}

export class Client {
  readonly socket: string | undefined;

  constructor(private readonly wanted: Wanted) {
    this.socket = findSocket(wanted);
  }

  get<T>(path: string): Promise<T> {
    return this.json('GET', path);
  }

  post<T>(path: string, body: object = {}): Promise<T> {
    return this.json('POST', path, JSON.stringify(body));
  }

  /** Passes on each server-sent event, until the manager ends the stream. */
  follow<T>(path: string, onEvent: (event: T) => void, signal?: AbortSignal): Promise<void> {
    let pending = '';
    return this.exchange(
      'GET',
      path,
      '',
      (chunk) => {
        const lines = (pending + chunk).split('\n');
        pending = lines.pop() ?? '';
        for (const line of lines) if (line.startsWith('data: ')) onEvent(JSON.parse(line.slice(6)));
      },
      signal,
    );
  }

  private async json<T>(method: string, path: string, body = ''): Promise<T> {
    let text = '';
    await this.exchange(method, path, body, (chunk) => {
      text += chunk;
    });
    return JSON.parse(text);
  }

  private exchange(
    method: string,
    path: string,
    body: string,
    onBody: (chunk: string) => void,
    signal?: AbortSignal,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.socket === undefined) throw this.notRunning();
      const connection = createConnection({ path: this.socket, signal }).setEncoding('utf8');
      let status: number | undefined;
      let held = '';
      connection.write(
        `${method} ${path} HTTP/1.0\r\nContent-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
      );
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
        else if (status === undefined) reject(new BootwaveError(`cannot reach the manager: ${message}`));
      });
      connection.on('close', () => {
        if (status === undefined) reject(new BootwaveError('the manager went away before it had answered'));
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
