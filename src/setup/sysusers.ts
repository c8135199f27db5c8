// Makes the accounts that sysusers.d declares: by systemd-sysusers where the image has it.
import { constants } from 'node:fs';
import { posix } from 'node:path';
import { layeredFiles } from '../base/root.js';
import { AT_FDCWD, trySyscall } from '../linux/syscall.js';
import { thisSystem } from '../load/disk.js';
import type { SystemSpecifiers } from '../unit/specifiers.js';
import { readRows } from './columns.js';
import { runSystemdTool } from './run-program.js';
import { AccountFiles, parseDeclaration } from './sysusers/account-files.js';

const UNIT = 'systemd-sysusers.service';

export async function applySysusers(system: SystemSpecifiers, warn: (message: string) => void): Promise<void> {
  const root = thisSystem();
  const unit = layeredFiles(root, 'systemd/system', UNIT)[0];
  if (unit && root.resolve(unit).path === '/dev/null') return;
  // The accounts of systemd's own services are of no use to an image that does not have its units.
  const isNeeded = (file: string): boolean =>
    unit !== undefined || !/^(basic|systemd-.*)\.conf$/.test(posix.basename(file));
  const declarations = readRows(
    layeredFiles(root, 'sysusers.d', '.conf').filter(isNeeded),
    system,
    warn,
    parseDeclaration,
  );
  if (declarations.length === 0) return;
  const files = new AccountFiles();
  const missing = declarations.filter((declaration) => !files.has(declaration));
  if (missing.length === 0) return;
  if (trySyscall('faccessat', AT_FDCWD, '/etc', constants.W_OK) < 0) {
    const names = [...new Set(missing.map(({ name }) => name))].join(', ');
    warn(`sysusers.d is not applied, as /etc cannot be written; add these accounts when you build the image: ${names}`);
  } else if (!(await runSystemdTool('systemd-sysusers', [], declarations, warn))) files.add(declarations, warn);
}
