// Warns that a manager goes by an older version of a unit's file than the one on disk.

import { type Client, ifGranted } from '../../control/client.js';
import { PROJECT_TARGET } from '../../load/project/project.js';
import { some } from '../../report/terminal.js';
import { remark } from './output.js';

export async function warnOfChangedFiles(client: Client, changed: readonly string[]): Promise<void> {
  if (changed.length === 0) return;
  const { project } = await client.get('/');
  const mend = project ? 'apply it with `bootwave up`' : 'run `bootwave daemon-reload`, and then restart';
  const message = `${some(changed, 5)} ${changed.length === 1 ? 'has' : 'have'} changed on disk, and the old version is still in use; ${mend}`;
  remark('warning', message);
}

/** Every unit in memory whose files have changed. Empty for a user who may only read states. */
export async function changedUnits(client: Client): Promise<string[]> {
  const { changed = [] } = (await ifGranted(client.post('/daemon-reload', { dryRun: true }))) ?? {};
  return changed.filter((name) => name !== PROJECT_TARGET);
}
