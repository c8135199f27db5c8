// Boots a project, or folders of units, on this machine.

import { realpathSync, rmSync } from 'node:fs';
import { BootwaveError } from '../../../base/errors.js';
import { shellWord } from '../../../base/shell-word.js';
import { runningStacks, stackFolders, stackName } from '../../../control/location.js';
import { native } from '../../../linux/addon.js';
import { ownCommand } from '../../../load/package.js';
import type { Layout } from '../../../load/search/layout.js';
import { SIGNAL } from '../../../unit/signals.js';
import type { Site } from './site.js';

export function stackSite({ searchPath, project, directories }: Layout): Site {
  const stack = [...searchPath, `/races-${process.pid}`];
  const folders = searchPath.map((folder) => realpathSync(folder));
  return {
    source: { units: searchPath, project },
    stack,
    commandFor: (folder) => [native().anchorPath, ...ownCommand(), 'trial-boot', folder],
    stopSignal: SIGNAL.TERM,

    // A second copy of a service would meet the first one's ports and files, and --reset would wipe its state.
    check() {
      const running = runningStacks().find(({ units }) => units.some((folder) => folders.includes(folder)));
      if (!running) return;
      const flags = running.units.map((folder) => ` --units ${shellWord(folder)}`).join('');
      throw new BootwaveError(
        `these units are running, and more boots would disturb them; stop them with: bootwave down${flags}`,
      );
    },

    cleanUp() {
      for (const folder of [...stackFolders(stack), `${directories.State}/bootwave/${stackName(stack)}`])
        rmSync(folder, { recursive: true, force: true });
    },
  };
}
