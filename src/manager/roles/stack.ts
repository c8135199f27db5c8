// A developer's folders of units. Their services get the caller's environment, and the manager touches nothing else.

import { stackFolders, stackName } from '../../control/location.js';
import { leaderPid } from '../../linux/anchor.js';
import { stackEnvironment } from '../environment.js';
import { checkOwnRuntimeDirectory, chooseFolder } from '../runtime-folder.js';
import type { Role, RoleOptions } from './role.js';

export function stackRole({ layout: { searchPath, directories }, stack = searchPath }: RoleOptions): Role {
  return {
    isSystem: false,
    folders: searchPath,
    stampFolder: `${directories.State}/bootwave/${stackName(stack)}/timers`,
    logsSuccess: true,
    reloadsOnHangUp: leaderPid() === 1,
    environment: stackEnvironment,
    runtimeFolder(warn) {
      checkOwnRuntimeDirectory(directories.Runtime);
      return chooseFolder(stackFolders(stack), warn);
    },
  };
}
