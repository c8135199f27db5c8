// What the commands of a host, and those of one unit, have in common.

import { BootwaveError } from '../../../base/errors.js';
import type { Accounts, UserEntry } from '../../../linux/accounts.js';
import { removeSafely } from '../../../linux/safe-files.js';
import type { Directories } from '../../../load/search/layout.js';

/** What is the same for every command that a host runs. */
export interface Setting {
  /** False for a folder of units, whose services run as a user manager's do. */
  readonly isSystem: boolean;
  readonly directories: Directories;
  /** Where an older version of systemd kept a user's state and logs. */
  readonly earlierDirectories?: Partial<Directories>;
  readonly environment: ReadonlyMap<string, string>;
  readonly strict: boolean;
  readonly accounts: Accounts;
  /** The project's folder, where there is one. */
  readonly workingFolder?: string;
  /** The manager's own user's, looked up when a command first needs it. */
  readonly home: () => string;
  /** The dynamic users in use: each name's id, and how many runs have it. */
  readonly dynamicUsers: Map<string, { readonly uid: number; runs: number }>;
}

/** What the commands of one unit share from its start to its stop. */
export class Run {
  /** The user that its commands last ran as. */
  uid: number | undefined;
  /** Whose name and home its commands last got. */
  account: Readonly<Record<'user' | 'login', UserEntry | undefined>> = { user: undefined, login: undefined };
  readonly runtimeDirectories = new Set<string>();
  private readonly made = new Map<string, unknown>();
  private readonly undo: (() => void)[] = [];

  constructor(
    readonly setting: Setting,
    readonly reportUnapplied: (settings: readonly string[], reason: string) => void,
    readonly warn: (message: string) => void,
    /** The command runs with a setting that is not quite what the unit asks for. `--strict` allows that. */
    readonly adjusted: (setting: string, how: string) => void,
  ) {}

  /** Makes something at its first use in a run. */
  once<T>(key: string, make: () => T): T {
    if (!this.made.has(key)) this.made.set(key, make());
    return this.made.get(key) as T;
  }

  atEnd(undo: () => void): void {
    this.undo.push(undo);
  }

  /** The command runs without the settings, unless `--strict` refuses that. */
  unapplied(settings: readonly string[], reason: string): void {
    this.reportUnapplied(settings, reason);
    if (this.setting.strict)
      throw new BootwaveError(`${settings[0]}= cannot be applied, and --strict refuses that: ${reason}`);
  }

  cleanUp(keepRuntimeDirectory: boolean): void {
    if (this.runtimeDirectories.size + this.made.size + this.undo.length === 0) return;
    const removals = keepRuntimeDirectory
      ? []
      : Array.from(this.runtimeDirectories, (path) => () => removeSafely(path, { recursive: true }));
    if (!keepRuntimeDirectory) this.runtimeDirectories.clear();
    this.made.clear();
    for (const undo of [...removals, ...this.undo.splice(0).reverse()]) {
      try {
        undo();
      } catch {
        // What cannot be removed stays, and the next run makes use of it or says why it cannot.
      }
    }
  }
}
