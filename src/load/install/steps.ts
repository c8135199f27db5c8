// Carries out the steps of `enable` and its relatives, for the commands and the bus alike.

import { Root } from '../../base/root.js';
import { Overlay } from '../overlay.js';
import type { Layout } from '../search/layout.js';
import { UnitStore } from '../search/store.js';
import { Installer, type InstallOptions } from './install.js';
import { applyChanges, type Change } from './links.js';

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
