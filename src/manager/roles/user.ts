// A user's own manager, as `systemctl --user` expects one.

import { existsSync } from 'node:fs';
import { BootwaveError } from '../../base/errors.js';
import { userManagerFolder } from '../../control/location.js';
import type { Relay } from '../../journal/relay.js';
import { isDeadSocket } from '../../linux/sockets.js';
import { userDirectories } from '../../load/search/layout.js';
import { Configuration } from '../configuration.js';
import { stackEnvironment, userEnvironment } from '../environment.js';
import { notify } from '../notify.js';
import { checkOwnRuntimeDirectory, isUsableFolder } from '../runtime-folder.js';
import type { Role, RoleOptions } from './role.js';

/** A slow service of the user's must not hold up whoever waits for the manager. */
const READY_WITHIN = 1000;

export function userRole(options: RoleOptions): Role {
  const { layout } = options;
  const { Runtime } = layout.directories;
  const privateSocket = `${Runtime}/systemd/private`;
  let relay: Relay | undefined;
  return {
    isSystem: false,
    folders: [],
    // Where a user's units keep their state depends on the version of systemd, and the timers' stamps must not move with it.
    stampFolder: `${userDirectories().State}/bootwave/timers`,
    privateSocket,
    logsSuccess: false,
    reloadsOnHangUp: true,
    environment: stackEnvironment,
    configuration: new Configuration(options, 'user', (defaults, warn) => {
      const own = userEnvironment(layout, defaults, warn);
      return (generated) => [...own, ...generated];
    }),

    /** There is only this one place, since that is where its clients look. */
    runtimeFolder() {
      const folder = userManagerFolder(Runtime);
      checkOwnRuntimeDirectory(Runtime);
      if (existsSync(Runtime) && isUsableFolder(folder)) return folder;
      throw new BootwaveError(
        `${Runtime} is missing or cannot be written; set XDG_RUNTIME_DIR to a folder of your own`,
      );
    },

    async prepare({ host, journal, lasting, warn }) {
      // A second manager would start the user's services again, and its generators would replace what the first one's have made.
      if (!lasting.hasInherited('private') && existsSync(privateSocket) && !isDeadSocket(privateSocket))
        throw new BootwaveError(
          `systemd already runs this user's units, and listens on ${privateSocket}; pass --units DIR for a folder of your own`,
          2,
        );
      const relaying = await import('../../journal/relay.js');
      relay = relaying.isBelowJournal() ? new relaying.Relay(host.poller, warn) : undefined;
      journal.sink = relay;
    },

    /** Tells the system's manager that this user's is up. */
    booting: ({ manager }) =>
      void manager
        .until(() => manager.state !== 'starting', AbortSignal.timeout(READY_WITHIN))
        .then(() => notify('READY=1')),
    close: () => relay?.close(),
  };
}
