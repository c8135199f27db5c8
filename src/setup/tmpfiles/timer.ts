// The daily deletion of old files is a service, so that it takes none of the manager's time and can be masked like any other.

import { managerUid } from '../../linux/proc.js';
import { thisSystem } from '../../load/disk.js';
import { writeWhole } from '../../load/install/overrides.js';
import { RUNTIME_UNIT_FOLDER } from '../../load/search/layout.js';
import { findProgram } from '../../load/search/programs.js';
import { ownCommandLine, provideUnit } from '../provided-units.js';

const NAME = 'systemd-tmpfiles-clean';

const TIMER = `[Unit]
Description=Delete old temporary files every day

[Timer]
OnBootSec=15min
OnUnitActiveSec=1d
`;

const service = (hasTool: boolean): string => `[Unit]
Description=Delete old temporary files

[Service]
Type=oneshot
ExecStart=${hasTool ? 'systemd-tmpfiles --clean' : `${ownCommandLine()} clean-tmpfiles`}
SuccessExitStatus=DATAERR
IOSchedulingClass=idle
`;

const PRIVATE_FOLDERS = `# Written by bootwave at each boot. The folders of PrivateTmp= stay, and only what is in them ages.
x /tmp/systemd-private-%b-*
X /tmp/systemd-private-%b-*/tmp
x /var/tmp/systemd-private-%b-*
X /var/tmp/systemd-private-%b-*/tmp
`;

/** Only where the image's own timer cannot serve. systemd-tmpfiles fails for another user than root, who cannot delete every file. */
export function provideCleaningTimer(): void {
  const root = thisSystem();
  const hasTimer = ['/usr/lib', '/lib'].some((base) => root.stat(`${base}/systemd/system/${NAME}.timer`));
  const hasTool = managerUid() === 0 && findProgram(root, 'systemd-tmpfiles') !== undefined;
  if (hasTimer && hasTool) return;
  // Where there is no folder for units under /run, the boot has said so already.
  if (!root.stat(RUNTIME_UNIT_FOLDER)) return;
  writeWhole('/run/tmpfiles.d/bootwave.conf', PRIVATE_FOLDERS);
  provideUnit(`${NAME}.service`, service(hasTool));
  provideUnit(`${NAME}.timer`, TIMER, 'timers.target');
}
