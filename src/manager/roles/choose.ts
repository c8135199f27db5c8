import { BootwaveError } from '../../base/errors.js';
import { containerRole } from './container/container.js';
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
      return containerRole(options);
    case 'image':
      throw new BootwaveError("only your own user's manager can be run; use --user", 2);
  }
}
