// The version of systemd that a stand-in such as `systemctl` or `journalctl` answers as.
import { layoutOf } from '../load/layout.js';
import { readSettings } from '../load/settings.js';
import type { Index } from './api.js';
import { Client, ifRunning } from './client.js';

/** The running manager's version, since a flag may have chosen it. With no manager, or with a `root`, what the files tell. */
export async function followedVersion(root?: string): Promise<number> {
  const index = root ? undefined : await ifRunning(new Client({ systemFirst: true }).get<Index>('/'));
  if (index?.systemdVersion) return index.systemdVersion;
  const layout = layoutOf({ root: root || undefined });
  return readSettings(layout).SystemdVersion ?? layout.systemd.version;
}
