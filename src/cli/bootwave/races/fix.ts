// `races --fix`: writes each missing After= as a drop-in.

import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { orWarn } from '../../../base/errors.js';
import type { Race } from '../../../explain/races/types.js';
import { remark } from '../../shared/output.js';

/**
 * Gives the file that it has written. After= does nothing for a readiness race, so that gets none. A file that cannot be written
 * draws only a warning, since the findings of a long search are still to be printed.
 */
export function writeFix({ kind, unit, needs }: Race, folder: string): string | undefined {
  if (kind === 'readiness') return undefined;
  const file = join(folder, `${unit}.d`, `after-${needs}.conf`);
  const phase = kind === 'stop-order' ? 'stop' : 'start';
  const warn = (message: string): void => remark('warning', message);
  return orWarn(warn, `${file} cannot be written`, () => {
    mkdirSync(dirname(file), { recursive: true });
    // A file of this name that is there already has been made not to work, by someone who had a reason.
    writeFileSync(
      file,
      `# Found by \`bootwave races\`: the ${phase} of ${unit} needs ${needs}.\n[Unit]\nAfter=${needs}\n`,
      { flag: 'wx' },
    );
    return file;
  });
}
