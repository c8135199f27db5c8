// The version of systemd that a stand-in such as `systemctl` or `journalctl` answers as.

import { Client } from './client.js';

/** The running manager's version, since a flag may have chosen it. With a `root`, or no manager in reach, what the files tell. */
export async function followedVersion(root?: string): Promise<number> {
  const index = root ? undefined : await new Client({ systemFirst: true }).get('/').catch(() => undefined);
  if (index?.systemdVersion) return index.systemdVersion;
  const [{ findLayout }, { readSettings }] = await Promise.all([
    import('../load/open-system.js'),
    import('../load/config/settings.js'),
  ]);
  const layout = await findLayout({ root: root || undefined });
  return readSettings(layout).SystemdVersion ?? layout.systemd.version;
}
