// What the commands of a host, and those of one unit, have in common.

import { BootwaveError } from '../../../base/errors.js';
import type { Accounts, UserEntry } from '../../../linux/accounts.js';
import { native } from '../../../linux/addon.js';
import type { Directories } from '../../../load/search/layout.js';
import type { Unit } from '../../../unit/unit.js';
import { removeTree } from './chores.js';
import { withdrawUser } from './user-records.js';

/** What is the same for every command that a host runs. */
export interface Setting {
  /** False for a folder of units, whose services run as a user manager's do. */
  readonly isSystem: boolean;
  readonly setsTraps?: boolean;
  readonly directories: Directories;
  /** Where an older version of systemd kept a user's state and logs. */
  readonly earlierDirectories?: Partial<Directories>;
  readonly environment: ReadonlyMap<string, string>;
  readonly strict: boolean;
  readonly accounts: Accounts;
  /** The project's folder, where there is one. */
  readonly workingFolder?: string;
  /** The variables of a unit's FreePort=. */
  readonly portsOf?: (unit: Unit) => Iterable<readonly [string, string]>;
  /** The manager's own user's, looked up when a command first needs it. */
  readonly home: () => string;
  /** The dynamic users in use: each name's id, and how many runs have it. */
  readonly dynamicUsers: Map<string, { readonly uid: number; runs: number }>;
}

/** What a run has set up, and so has to undo at its end. It is plain data. */
export interface RunState {
  /** The user that its commands last ran as, and whose name and home they got. */
  uid?: number;
  account?: Account;
  runtimeDirectories?: readonly string[];
  /** The folders that were made once for the whole run, by their purpose. */
  folders?: Record<string, string>;
  /** Its entries in utmp. */
  logins?: readonly { readonly pid: number; readonly id: string; readonly line: string }[];
  /** Sockets have been opened in its cgroup, which therefore stays although it has no process. */
  hasSockets?: boolean;
  dynamicUser?: { readonly name: string; readonly uid: number };
}

export type Account = Readonly<Partial<Record<'user' | 'login', UserEntry>>>;

const DEAD_PROCESS = 8;

/** What the commands of one unit share from its start to its stop. */
export class Run {
  constructor(
    readonly setting: Setting,
    private readonly record: { run: RunState },
    readonly reportUnapplied: (settings: readonly string[], reason: string, isOldNews?: boolean) => void,
    readonly warn: (message: string) => void,
    /** The command runs with a setting that is not quite what the unit asks for. `--strict` allows that. */
    readonly adjusted: (setting: string, how: string) => void,
  ) {
    const { dynamicUser } = record.run;
    const runs = (dynamicUser && setting.dynamicUsers.get(dynamicUser.name)?.runs) ?? 0;
    if (dynamicUser) setting.dynamicUsers.set(dynamicUser.name, { uid: dynamicUser.uid, runs: runs + 1 });
  }

  /** Replaced at the end of the run. */
  get state(): RunState {
    return this.record.run;
  }

  /** A folder that is made at its first use in a run, and removed at the end. One that `fill` leaves half made goes too. */
  folder(purpose: string, pathOf: () => string, fill: (path: string) => void): string {
    const known = this.state.folders?.[purpose];
    if (known) return known;
    const path = pathOf();
    try {
      fill(path);
    } catch (error) {
      removeTree(path);
      throw error;
    }
    this.state.folders = { ...this.state.folders, [purpose]: path };
    return path;
  }

  /** The command runs without the settings, unless `--strict` refuses that. */
  unapplied(settings: readonly string[], reason: string, isOldNews?: boolean): void {
    this.reportUnapplied(settings, reason, isOldNews);
    if (this.setting.strict)
      throw new BootwaveError(`${settings[0]}= cannot be applied, and --strict refuses that: ${reason}`);
  }

  cleanUp(keepRuntimeDirectory: boolean): void {
    const { uid, account, runtimeDirectories, folders = {}, logins = [], dynamicUser } = this.state;
    this.record.run = { uid, account, runtimeDirectories: keepRuntimeDirectory ? runtimeDirectories : undefined };
    for (const path of [...((!keepRuntimeDirectory && runtimeDirectories) || []), ...Object.values(folders)])
      removeTree(path);
    for (const { pid, id, line } of logins) native().addon.writeUtmp(DEAD_PROCESS, pid, id, line, '');
    const lease = dynamicUser && this.setting.dynamicUsers.get(dynamicUser.name);
    if (lease && --lease.runs === 0) this.setting.dynamicUsers.delete(dynamicUser.name);
    if (lease?.runs === 0 && dynamicUser && this.setting.isSystem) withdrawUser(dynamicUser.name);
  }
}
