// Which unit files a call of `systemctl` means, going by --root, --global and --user.

import { BootwaveError } from '../../base/errors.js';
import { findLayout } from '../../load/open-system.js';
import { layoutOf, userUnitLayout } from '../../load/search/layout.js';
import { UnitStore } from '../../load/search/store.js';
import { userLayout } from '../../load/search/user-layout.js';
import { type Subject, subjectOf } from '../shared/unit-files.js';
import type { Call } from './call.js';

export async function subject(call: Call): Promise<Subject> {
  const { flags } = call;
  const root = flags.value('root');
  // As in systemd, these can be the first to put something into a root.
  const mayBeBlank = ['mask', 'link', 'enable', 'edit'].includes(call.verb);
  // Packages enable units for every user in this way.
  if (flags.has('global'))
    return {
      layout: userUnitLayout(await findLayout({ root: root || '/' }, undefined, mayBeBlank)),
      client: undefined,
    };
  // In a chroot the files are the chroot's own, and the manager that can be reached from there does not run them.
  if (root === undefined && call.isOffline)
    return { layout: flags.has('user') ? userLayout(layoutOf({})) : layoutOf({}), client: undefined };
  // The files would be made by the caller, in a folder that is another user's.
  if (flags.has('machine')) throw new BootwaveError(`${call.verb} cannot be used with --machine; run it as that user`);
  return subjectOf({ root: root === '' ? '/' : root, ...call.wanted }, mayBeBlank);
}

export const storeOf = async (call: Call): Promise<UnitStore> => new UnitStore((await subject(call)).layout);
