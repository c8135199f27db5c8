// Changing which unit files are enabled, for `bootwave` and `systemctl` alike. It works with or without a manager.

import { Client, ifRunning } from '../../control/client.js';
import type { Wanted } from '../../control/location.js';
import type { Change } from '../../load/install/links.js';
import { findLayout } from '../../load/open-system.js';
import { type Layout, layoutOf } from '../../load/search/layout.js';
import { userLayout } from '../../load/search/user-layout.js';
import { safe } from '../../report/terminal.js';
import type { SourceFlags } from './source.js';

export interface Subject {
  readonly layout: Layout;
  /** The manager that runs these units, if one does. */
  readonly client: Client | undefined;
}

/** With no flag to say otherwise, the files are those of the manager that the other commands would reach. */
export async function subjectOf(flags: SourceFlags & Omit<Wanted, 'user'>, mayBeBlank = false): Promise<Subject> {
  const { user } = flags;
  const chosen = (layout: Layout): Layout =>
    user && layout.kind !== 'folders' ? userLayout(layout, user === true ? undefined : user) : layout;
  if (flags.root !== undefined || typeof user === 'string')
    return { layout: chosen(await findLayout(flags, undefined, mayBeBlank)), client: undefined };
  const client = new Client({ ...flags, user });
  const index = await ifRunning(client.get('/'));
  const layout = chosen(layoutOf({ units: flags.units ?? index?.folders }, flags.project));
  // A flag or a setting may have given the manager another version than the files tell.
  const version = index?.systemdVersion ?? layout.systemd.version;
  const systemd = version === layout.systemd.version ? layout.systemd : ({ version, source: 'flag' } as const);
  return { layout: { ...layout, systemd }, client: index && client };
}

export function describeChange(change: Change, dryRun = false): string {
  if (change.kind === 'remove') return safe(`${dryRun ? 'Would remove' : 'Removed'} ${change.path}.`);
  return safe(`${dryRun ? 'Would create' : 'Created'} symlink ${change.path} → ${change.target}.`);
}
