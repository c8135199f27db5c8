// From a command's flags, or a program's options, to the system that they describe.
import { BootwaveError, messageOf } from '../unit/diagnostic.js';
import { type Layout, layoutOf, type Source } from './layout.js';
import { readSettings, type Settings } from './settings.js';
import { parseSystemdVersion } from './systemd-version.js';
import { type WhatIf, withChanges } from './what-if.js';

export interface SystemOptions extends Source, WhatIf {
  /** The version of systemd to follow, in place of the one that the system has. */
  readonly systemdVersion?: number;
}

/** @param options `config` names a file to use in place of bootwave.conf. */
export function openSystem(options: SystemOptions & { readonly config?: string }): {
  layout: Layout;
  settings: Settings;
} {
  const found = layoutOf(options);
  const settings = readSettings(found, options.config);
  return { layout: withChanges(withChosenVersion(found, settings, options.systemdVersion), options), settings };
}

/** The flag wins over the setting, and both over what the system's files tell. */
export function withChosenVersion(layout: Layout, { SystemdVersion }: Settings, flag?: number): Layout {
  if (flag !== undefined) return { ...layout, systemd: { version: checkedVersion(flag), source: 'flag' } };
  return SystemdVersion === undefined ? layout : { ...layout, systemd: { version: SystemdVersion, source: 'setting' } };
}

function checkedVersion(version: number): number {
  try {
    return parseSystemdVersion(String(version));
  } catch (error) {
    throw new BootwaveError(`systemdVersion: ${messageOf(error)}`, 2);
  }
}
