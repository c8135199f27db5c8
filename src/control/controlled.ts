// What the front ends see of a manager. A function names only the parts that it uses, so its test need provide no others.

import type { Cancel } from '../base/cancel.js';
import type { Records } from '../base/records.js';
import type { Host } from '../engine/host.js';
import type { Manager } from '../engine/manager.js';
import type { Defaults } from '../engine/units/machine.js';
import type { Journal } from '../journal/journal.js';
import type { UserEntry } from '../linux/accounts.js';
import type { TerminalSize } from '../linux/pseudo-terminal.js';
import type { Scale } from '../load/project/replicas.js';
import type { Layout } from '../load/search/layout.js';
import type { UnitStore } from '../load/search/store.js';
import type { Severity } from '../unit/diagnostic.js';
import type { UnitType } from '../unit/names.js';
import type { UnitFile } from '../unit/syntax.js';
import type { ServiceUnit, Unit } from '../unit/unit.js';
import type { VersionRules } from '../unit/version-rules.js';
import type { UpRequest } from './api.js';
import type { Index, ServiceSurroundings, UpReply } from './replies.js';

/** The engine, and a way to speak for it. */
export interface Managed {
  readonly manager: Manager;
  /** Tells the console and the log of something that concerns no one unit. */
  say(severity: Severity, message: string): void;
}

/** The files that the manager's units come from. */
export interface UnitSource {
  readonly layout: Layout;
  /** The definitions of the transient units, by name. */
  readonly transientFiles: Map<string, UnitFile>;
  readonly scale: Scale;
  /** The unit files as they are on disk now. */
  readFiles(): UnitStore;
  hasChanged(unit: Unit, files: UnitStore): boolean;
  /** A unit that sets nothing, and so shows the defaults of system.conf. */
  blank(type: UnitType): Unit;
}

/** What the front ends ask of a host. The simulated one provides it too. */
export interface ControlHost
  extends Pick<Host, 'clock' | 'identity' | 'newInvocationId' | 'files' | 'descriptors' | 'hardware' | 'cgroupRoot'> {
  /** The users that DynamicUser= has made up, by name. */
  readonly dynamicUsers: ReadonlyMap<string, { readonly uid: number }>;
  removeTree(path: string): Promise<void>;
  findUser(nameOrId: string): Promise<UserEntry | undefined>;
}

/** The terminals of the services with TTY=yes, by their units' names. */
export interface ServiceTerminals {
  /** What stands on the terminal's last line. Undefined where the unit has no terminal now. */
  promptOf(unit: string): Buffer | undefined;
  view(unit: string, viewer: (bytes: Buffer) => void): Cancel;
  /** Gives how many bytes the terminal had room for. */
  type(unit: string, input: Buffer): number;
  resize(unit: string, size: TerminalSize): void;
}

export type Lineage = Pick<Index, 'anchorPid' | 'replaced' | 'lastCrash'>;
export type Crash = NonNullable<Lineage['lastCrash']>;

/** What a manager has only where it runs a project. */
export interface ProjectUpkeep {
  /** What all the requests so far have asked for. */
  readonly goals: readonly string[];
  /** The ports of FreePort=, by the stack's names for them. */
  readonly ports: ReadonlyMap<string, number>;
  isLeftOut(unit: string): boolean;
  up(request: UpRequest): Promise<UpReply>;
}

export interface Controlled extends Managed {
  readonly units: UnitSource;
  readonly host: ControlHost;
  readonly journal: Journal;
  /** The wall time at which the manager started. */
  readonly startedAt: number;
  readonly defaults: Defaults;
  readonly rules: VersionRules;
  /** What services start from, before `set-environment`. */
  readonly baseEnvironment: ReadonlyMap<string, string>;
  /** Its folders of units. A whole system has none. */
  readonly folders: readonly string[];
  readonly records: Records;
  readonly lineage: Lineage;
  readonly terminals: ServiceTerminals;
  surroundingsOf(unit: ServiceUnit): Promise<ServiceSurroundings>;
  /** Settles once it is sure that a new manager will take over, which happens after this turn. The library's only reloads. */
  reexecute(): Promise<void>;
  /** Undefined unless the manager runs a project. */
  upkeep(): Promise<ProjectUpkeep | undefined>;
}
