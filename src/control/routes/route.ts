import type { Cancel } from '../../base/cancel.js';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { completeName, isUnitName } from '../../unit/names.js';
import type { Unit } from '../../unit/unit.js';
import type { Controlled } from '../controlled.js';
import type { Schema, Schemas } from '../schema.js';

export class HttpError extends BootwaveError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface Call<Fields = object> {
  readonly target: Controlled;
  /** Root, the manager's own user, or the bearer of the token. */
  readonly isPrivileged: boolean;
  readonly pid: number | undefined;
  /** The `{name}` or `{id}` of the path. */
  readonly subject: string;
  /** The query's and the body's fields together, already checked against the route's `fields`. */
  readonly fields: Partial<Fields>;
  /** Ends when the client goes away. */
  readonly signal: AbortSignal;
}

export type Reply<Json = unknown> =
  | { readonly status?: number; readonly json: Json }
  | { readonly text: string; readonly type: string }
  /** A list that is sent as the client takes it: as one array, or with `event` as server-sent events of that name. */
  | { readonly pages: AsyncIterable<Json & readonly unknown[]>; readonly event?: string }
  /** Server-sent events. */
  | { readonly stream: (send: (event: string, data: unknown) => void) => Cancel };

interface Definition<Fields, Json> {
  /** `probe` needs no token, `state` is for any local user, and `privileged` is for the rest. */
  readonly access?: 'probe' | 'state' | 'privileged';
  readonly summary: string;
  readonly fields?: Schemas<Fields>;
  /** By status. Errors that every route can give are added to these. */
  readonly replies: { readonly 200: Schema<Json>; readonly [status: number]: Schema };
  /** What it can answer with besides JSON. */
  readonly alsoGives?: string;
  handle(call: Call<NoInfer<Fields>>): Reply<NoInfer<Json>> | Promise<Reply<NoInfer<Json>>>;
}

/** The type of a route tells the client what it takes and gives. */
export interface Route<Method = 'GET' | 'POST', Path = string, Fields = Record<string, unknown>, Json = unknown>
  extends Definition<Fields, Json> {
  readonly method: Method;
  readonly path: Path;
  readonly access: 'probe' | 'state' | 'privileged';
}

const routesFor =
  <Method extends string>(method: Method, access: Route['access']) =>
  <Path extends string, Json, Fields = Record<never, never>>(
    path: Path,
    definition: Definition<Fields, Json>,
  ): Route<Method, Path, Fields, Json> => ({ method, path, access, ...definition });

/** Unless a route says otherwise, any local user may GET it, and only the privileged may POST to it. */
export const get = routesFor('GET', 'state');
export const post = routesFor('POST', 'privileged');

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
