// From a command's flags, or a program's options, to the system that they describe.

import { BootwaveError, messageOf } from '../base/errors.js';
import { readSettings, type Settings } from './config/settings.js';
import { withSavedOutput } from './generators/saved-output.js';
import { type ImageChoice, isImage } from './image/choice.js';
import { type WhatIf, withChanges } from './install/what-if.js';
import type { Project } from './project/project.js';
import { type Layout, layoutOf, rootLayout, type Source } from './search/layout.js';
import { parseSystemdVersion } from './search/systemd-version.js';
import { userLayout } from './search/user-layout.js';

export interface SystemOptions extends Source, WhatIf {
  /** The version of systemd to follow, in place of the one that the system has. */
  readonly systemdVersion?: number;
  /** Takes the units of the caller's manager, or of the named user's, in place of the system's. */
  readonly user?: boolean | string;
  /** A folder with the saved output of a real boot's generators. */
  readonly generated?: string;
  /** The consoles that get a getty: names such as `ttyS0`, or `container`. */
  readonly console?: readonly string[];
}

export interface OpenSystem {
  readonly layout: Layout;
  readonly settings: Settings;
  /** The layout without `enable`, `disable`, `mask` and `add`, where any of those is given. */
  readonly unchanged?: Layout;
}

/**
 * @param options `config` names a file to use in place of bootwave.conf.
 * @param system The layout, where `findLayout` has had to read an image file for it.
 */
export function openSystem(
  options: SystemOptions & { readonly config?: string; readonly project?: Project },
  system = layoutOf(options, options.project),
  settingsOf: (layout: Layout, file?: string) => Settings = readSettings,
): OpenSystem {
  const { user } = options;
  const scoped = (layout: Layout): Layout => (user ? userLayout(layout, user === true ? undefined : user) : layout);
  const found = scoped(system);
  if (options.console && found.kind !== 'image') throw new BootwaveError('--console needs --root', 2);
  const settings = settingsOf(found, options.config);
  // A user's folders depend on the version, which the settings may only now have told.
  const chosen = { ...scoped(withChosenVersion(system, settings, options.systemdVersion)), consoles: options.console };
  const layout = options.generated === undefined ? chosen : withSavedOutput(chosen, options.generated);
  const changed = withChanges(layout, options);
  return { layout: changed, settings, unchanged: changed === layout ? undefined : layout };
}

/** Like `layoutOf`, but `root` may be an image file too. */
export async function findLayout(source: Source & ImageChoice, project?: Project, mayBeBlank = false): Promise<Layout> {
  if (source.root !== undefined && !source.units?.length && isImage(source.root)) {
    const { openImage } = await import('./image/open.js');
    const name = source.root === '-' ? 'standard input' : source.root;
    return rootLayout(await openImage(source.root, source), { name, isFolder: false });
  }
  const layout = layoutOf(source, project, mayBeBlank);
  if (source.image !== undefined || source.platform !== undefined || source.partition !== undefined)
    throw new BootwaveError('--image, --platform and --partition are for an image file, and none is given', 2);
  return layout;
}

/** The flag wins over the setting, and both over what the system's files tell. */
function withChosenVersion(layout: Layout, { SystemdVersion }: Settings, flag?: number): Layout {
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
