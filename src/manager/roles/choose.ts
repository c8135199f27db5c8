import { BootwaveError } from '../../base/errors.js';
import { isMachinesInit } from '../../linux/machines-init.js';
import { readSettings, type Settings } from '../../load/config/settings.js';
import type { Layout } from '../../load/search/layout.js';
import { containerRole } from './container/container.js';
import { machineRole, machineSettings } from './machine/machine.js';
import type { Role, RoleOptions } from './role.js';
import { stackRole } from './stack.js';
import { userRole } from './user.js';

export function chooseRole(options: RoleOptions): Role {
  switch (options.layout.kind) {
    case 'folders':
      return stackRole(options);
    case 'user':
      return userRole(options);
    case 'system':
      return isMachinesInit() ? machineRole(options) : containerRole(options);
    case 'image':
      throw new BootwaveError("only your own user's manager can be run; use --user", 2);
  }
}

/** The settings for the role that this process is about to get. */
export const settingsForBoot = (layout: Layout, file?: string): Settings =>
  layout.kind === 'system' && isMachinesInit() ? machineSettings(layout) : readSettings(layout, file);
