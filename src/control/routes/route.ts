import type { Cancel } from '../../base/cancel.js';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { completeName, isUnitName } from '../../unit/names.js';
import type { Unit } from '../../unit/unit.js';
import type { Controlled } from '../controlled.js';
import type { Schema } from '../schemas.js';

export class HttpError extends BootwaveError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface Call {
  readonly target: Controlled;
  /** Root, the manager's own user, or the bearer of the token. */
  readonly isPrivileged: boolean;
  readonly pid: number | undefined;
  /** The `{name}` or `{id}` of the path. */
  readonly subject: string;
  /** The query's and the body's fields together, already checked against the route's `fields`. */
  readonly fields: Readonly<Record<string, unknown>>;
  /** Ends when the client goes away. */
  readonly signal: AbortSignal;
}

export type Reply =
  | { readonly status?: number; readonly json: unknown }
  | { readonly text: string; readonly type: string }
  /** Server-sent events. `send` says whether the client is still keeping up. */
  | { readonly stream: (send: (event: string, data: unknown) => boolean) => Cancel };

export interface Route {
  readonly method: 'GET' | 'POST';
  readonly path: string;
  /** `probe` needs no token, `state` is for any local user, and `privileged` is for the rest. */
  readonly access: 'probe' | 'state' | 'privileged';
  readonly summary: string;
  readonly fields?: Readonly<Record<string, Schema>>;
  /** By status. Errors that every route can give are added to these. */
  readonly replies: Readonly<Record<number, Schema>>;
  /** What it can answer with besides JSON. */
  readonly alsoGives?: string;
  handle(call: Call): Reply | Promise<Reply>;
}

export function unitNamed(word: string): string {
  const name = completeName(word);
  if (!isUnitName(name)) throw new HttpError(404, `${quote(word)} is not a unit's name`);
  return name;
}

/** One that has a file, or is still there although its file has gone. */
export function knownUnit({ target: { manager }, subject }: Call): Unit {
  const { name, loadState, activeState } = manager.status(unitNamed(subject));
  if (loadState === 'not-found' && activeState === 'inactive') throw new HttpError(404, `${name} was not found`);
  return manager.unit(name);
}
