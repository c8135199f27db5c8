// Boots a whole system, each time in a throw-away copy with namespaces of its own.

import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { BootwaveError, messageOf } from '../../../base/errors.js';
import { ImageDisk } from '../../../load/image/image-disk.js';
import { unpack } from '../../../load/image/unpack.js';
import { isBundle, ownCommand, packageRoot } from '../../../load/package.js';
import type { Layout } from '../../../load/search/layout.js';
import { SIGNAL } from '../../../unit/signals.js';
import type { Children } from './children.js';
import type { Site } from './site.js';

const UNSHARE = [
  'unshare',
  '--mount',
  '--pid',
  '--fork',
  '--kill-child',
  '--net',
  '--uts',
  '--ipc',
  '--cgroup',
] as const;

/** Asked before an image is read, since that can take long. */
export async function checkNamespaces(children: Children): Promise<void> {
  await children.run('trying them', [...UNSHARE, '--mount-proc', 'true']).catch((error) => {
    throw new BootwaveError(
      [
        '--root boots the system in namespaces of its own, and those cannot be made here.',
        "It needs util-linux's unshare, and root with CAP_SYS_ADMIN: use sudo, `podman unshare`, or a container with --privileged.",
        messageOf(error),
      ].join('\n'),
    );
  });
}

/** @param root What `--root` names. */
export async function rootSite(root: string, { disk }: Layout, scratch: string, children: Children): Promise<Site> {
  const empty = join(scratch, 'empty');
  const folder = disk instanceof ImageDisk ? join(scratch, 'root') : resolve(root);
  const bundle = isBundle() ? packageRoot : join(scratch, 'bundle');
  mkdirSync(empty);
  if (!isBundle()) await children.run('making a copy of bootwave for the image', [...ownCommand(), 'bundle', bundle]);
  if (disk instanceof ImageDisk) await unpack(disk, folder, children.signal);
  return {
    source: {},
    commandFor: (trial) => [...UNSHARE, ...ownCommand(), 'trial-root', folder, empty, bundle, trial],
    // Nothing in there outlasts the boot, so nothing needs an orderly stop.
    stopSignal: SIGNAL.KILL,
  };
}
