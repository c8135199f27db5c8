// The units that bootwave writes at a system's boot, to stand in for systemd's.

import { makeLink } from '../linux/safe-files.js';
import { quoted } from '../load/generators/generated.js';
import { writeWhole } from '../load/install/overrides.js';
import { ownCommand } from '../load/package.js';

/** It hides the packaged units of the same names, and leaves /etc and /run/systemd/system to the administrator. */
const FOLDER = '/run/systemd/system.attached';

/** The start of an `ExecStart=` that runs this same bootwave. */
export const ownCommandLine = (): string => `:${ownCommand().map(quoted).join(' ').replaceAll('%', '%%')}`;

export function provideUnit(name: string, text: string, wantedBy?: string): void {
  writeWhole(`${FOLDER}/${name}`, `# Written by bootwave at each boot. A drop-in changes it.\n${text}`);
  if (wantedBy) makeLink(`${FOLDER}/${wantedBy}.wants/${name}`, `../${name}`);
}
