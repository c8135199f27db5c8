// All that differs between a stack, a user's manager, a container's and a machine's. It is chosen once, and no other code asks which it is.

import type { Controlled } from '../../control/controlled.js';
import type { LinuxHost } from '../../host/linux/host.js';
import type { Lasting } from '../../linux/lasting/lasting.js';
import type { Settings } from '../../load/config/settings.js';
import type { Layout } from '../../load/search/layout.js';
import type { Unit } from '../../unit/unit.js';
import type { Configuration } from '../configuration.js';
import type { Failures } from '../failures.js';

export interface RoleOptions {
  readonly layout: Layout;
  readonly settings: Settings;
  /** What tells this stack from others, where its folders do not. */
  readonly stack?: readonly string[];
  /** More variables for the services. */
  readonly environment?: Readonly<Record<string, string>>;
}

/** The manager that a role is played in. */
export interface Stage extends Controlled {
  readonly host: LinuxHost;
  readonly lasting: Lasting;
  readonly failures: Failures;
  warn(message: string): void;
}

export interface Role {
  /** Whether commands run, and logs are kept, as a system's. Otherwise they run as a user manager's do. */
  readonly isSystem: boolean;
  /** The folders of units that the user has named. Notes on these are shown, as they are not a distribution's. */
  readonly folders: readonly string[];
  /** Where Persistent= timers keep their last trigger. */
  readonly stampFolder: string;
  /** Tried for the logs before the runtime folder. */
  readonly logFolder?: string;
  /** The socket on which systemd's clients find the bus API without a bus. */
  readonly privateSocket?: string;
  /** Whether the journal is told that a unit has ended well. */
  readonly logsSuccess: boolean;
  /** Whether SIGHUP means "read the files again", as it does where there is no terminal to lose. */
  readonly reloadsOnHangUp: boolean;
  /** What is read and run before units are loaded. */
  readonly configuration?: Configuration;
  /** What a boot goes to where no unit is named, and what it falls back to, in turn, where that cannot be planned. */
  readonly goals?: readonly string[];
  /** In place of the usual rule, which passes over all that serves hardware. */
  readonly isPassedOver?: (unit: Unit) => boolean;
  /** Whether it makes autofs mounts. */
  readonly setsTraps?: boolean;

  /** Throws where the manager must not run here. `isAsked` stands for `--system`. */
  check?(isAsked: boolean): void;
  /** Makes the folder for the manager's lock and socket. Undefined where none can be written. */
  runtimeFolder(warn?: (message: string) => void): string | undefined;
  /** What services start from, until the configuration has been read. */
  environment(socket: string | undefined): Map<string, string>;
  /** Whether bootwave stands in for logind. */
  servesLogins?(stage: Stage): boolean;

  /** Given where people log in on the manager's console. That then gets no unit's output, and of the rest only this. */
  shownOnConsole?(): 'progress' | 'failures' | 'nothing';
  /** Says whether the signal, such as `SIGINT` or `SIGRTMIN+3`, has been seen to in a way of the role's own. */
  takeSignal?(name: string, stage: Stage): boolean;

  /** Comes before the runtime folder is made. */
  begin?(lasting: Lasting, warn: (message: string) => void): void;
  /** Comes before any unit is read. Where the manager takes over from another, no event may come between its end and `attach`. */
  prepare?(stage: Stage): Promise<void>;
  /** There is an engine now, and it has no job yet. */
  attach?(stage: Stage): void;
  /** What `prepare` has left running. The first job waits for it. */
  unfinishedSetUp?(): Promise<unknown> | undefined;
  /** The boot's jobs are queued. */
  booting?(stage: Stage): void;
  /** In place of the host's own way to end what the units have left. */
  endProcesses?(stage: Stage): Promise<void>;
  /** No process is left. */
  close?(): void;
  /** All is closed. In place of an exit, it gives the program for the anchor to become, with its variables. */
  end?(): Promise<readonly [[string, ...string[]], readonly string[]] | undefined>;
}
