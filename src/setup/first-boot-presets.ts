// Enables the units that the presets ask for, on a system's first boot.
import { orWarn } from '../base/errors.js';
import { Installer } from '../load/install/install.js';
import { applyChanges } from '../load/install/links.js';
import type { UnitStore } from '../load/search/store.js';

/** A unit whose [Install] section is at fault does not keep the others from being enabled. */
export function enableByPresets(store: UnitStore, warn: (message: string) => void): void {
  const installer = new Installer(store);
  for (const name of store.fileNames())
    orWarn(warn, `${name} is not enabled by its preset`, () => installer.presetAll('enable-only', [name]));
  applyChanges(store.root, installer.changes);
}
