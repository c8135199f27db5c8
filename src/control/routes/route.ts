import type { Cancel } from '../../base/cancel.js';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import type { Manager } from '../../engine/manager.js';
import type { Defaults } from '../../engine/units/machine.js';
import type { LinuxHost } from '../../host/linux/host.js';
import type { Journal } from '../../journal/journal.js';
import type { Layout } from '../../load/search/layout.js';
import type { UnitStore } from '../../load/search/store.js';
import { completeName, isUnitName, type UnitType } from '../../unit/names.js';
import type { UnitFile } from '../../unit/syntax.js';
import type { Unit } from '../../unit/unit.js';
import type { VersionRules } from '../../unit/version-rules.js';
import type { UpReply, UpRequest } from '../api.js';
import type { Schema } from '../schemas.js';

/** What the server controls. */
export interface Controlled {
  readonly manager: Manager;
  readonly journal: Journal;
  readonly host: LinuxHost;
  readonly layout: Layout;
  /** The definitions of the transient units, by name. */
  readonly transientFiles: Map<string, UnitFile>;
  /** The wall time at which the manager started. */
  readonly startedAt: number;
  /** Tells the console and the log of something that concerns no one unit. */
  say(severity: 'error' | 'warning' | 'note', message: string): void;
  /** The unit files as they are on disk now. */
  readFiles(): UnitStore;
  hasChangedOnDisk(unit: Unit, files: UnitStore): boolean;
  /** The file in which a Persistent= timer keeps its last trigger. */
  stampOf(timer: string): string;
  readonly defaults: Defaults;
  /** `blank` gives a unit that sets nothing, and so shows the defaults of system.conf. */
  readonly units: { blank(type: UnitType): Unit };
  readonly rules: VersionRules;
  /** What services start from, before `set-environment`. */
  readonly baseEnvironment: ReadonlyMap<string, string>;
  readonly folders: readonly string[];
  /** Undefined unless the manager runs a project. */
  upkeep(): Promise<{ up(request: UpRequest): Promise<UpReply> } | undefined>;
}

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
