// Changing which unit files are enabled, for `bootwave` and `systemctl` alike. It works with or without a manager.

import type { Index } from '../../control/api.js';
import { Client, ifRunning } from '../../control/client.js';
import type { Wanted } from '../../control/location.js';
import { Installer, type InstallOptions } from '../../load/install/install.js';
import { applyChanges, type Change } from '../../load/install/links.js';
import { type Layout, layoutOf } from '../../load/layout.js';
import { findLayout } from '../../load/open-system.js';
import { Overlay } from '../../load/overlay.js';
import { Root } from '../../load/root.js';
import { UnitStore } from '../../load/store.js';
import { safe } from '../../report/terminal.js';
import type { SourceFlags } from './source.js';

export interface Subject {
  readonly layout: Layout;
  /** The manager that runs these units, if one does. */
  readonly client: Client | undefined;
}

/** With no flag to say otherwise, the files are those of the manager that the other commands would reach. */
export async function subjectOf(flags: SourceFlags & Wanted): Promise<Subject> {
  if (flags.root !== undefined) return { layout: await findLayout(flags), client: undefined };
  const client = new Client(flags);
  const index = await ifRunning(client.get<Index>('/'));
  const layout = layoutOf({ units: flags.units ?? index?.folders }, flags.project);
  // A flag or a setting may have given the manager another version than the files tell.
  const version = index?.systemdVersion ?? layout.systemd.version;
  const systemd = version === layout.systemd.version ? layout.systemd : ({ version, source: 'flag' } as const);
  return { layout: { ...layout, systemd }, client: index && client };
}

export interface Installed {
  readonly changes: readonly Change[];
  readonly warnings: readonly string[];
  /** Links that could not be made beside those that were. With any, the command fails. */
  readonly faults: readonly string[];
  /** The system as it is afterwards, or with `dryRun` would be. */
  readonly layout: Layout;
}

/** Runs the steps in order, each on the links that the one before left. They run in memory first, so a fault changes no file. */
export function install(
  layout: Layout,
  steps: readonly ((installer: Installer) => void)[],
  options: InstallOptions & { readonly dryRun?: boolean },
): Installed {
  const trial = { ...layout, disk: new Overlay(layout.disk) };
  const installers = steps.map((step) => {
    const store = new UnitStore(trial);
    const installer = new Installer(store, options);
    step(installer);
    applyChanges(store.root, installer.changes);
    return installer;
  });
  const changes = installers.flatMap((installer) => installer.changes);
  if (!options.dryRun) applyChanges(new Root(layout.disk), changes);
  const faults = [...new Set(installers.flatMap((installer) => installer.faults))];
  return { changes, faults, warnings: installers.flatMap((installer) => installer.warnings), layout: trial };
}

export function describeChange(change: Change, dryRun = false): string {
  if (change.kind === 'remove') return safe(`${dryRun ? 'Would remove' : 'Removed'} ${change.path}.`);
  return safe(`${dryRun ? 'Would create' : 'Created'} symlink ${change.path} → ${change.target}.`);
}
