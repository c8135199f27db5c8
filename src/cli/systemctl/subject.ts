// Which unit files a call of `systemctl` means, going by --root, --global and --user.

import { layoutOf, userUnitLayout } from '../../load/layout.js';
import { findLayout } from '../../load/open-system.js';
import { UnitStore } from '../../load/store.js';
import { BootwaveError } from '../../unit/diagnostic.js';
import { type Subject, subjectOf } from '../shared/unit-files.js';
import type { Call } from './call.js';

export async function subject(call: Call): Promise<Subject> {
  const { flags } = call;
  const root = flags.value('root');
  // Packages enable units for every user in this way.
  if (flags.has('global'))
    return { layout: userUnitLayout(await findLayout({ root: root || '/' })), client: undefined };
  // In a chroot the files are the chroot's own, and the manager that can be reached from there does not run them.
  const found =
    root === undefined && call.isOffline
      ? { layout: layoutOf({}), client: undefined }
      : await subjectOf({ root: root === '' ? '/' : root, ...call.wanted });
  if (flags.has('user') && found.layout.kind !== 'folders')
    throw new BootwaveError('--user needs a stack that is running here, from `bootwave boot --units`');
  return found;
}

export const storeOf = async (call: Call): Promise<UnitStore> => new UnitStore((await subject(call)).layout);
