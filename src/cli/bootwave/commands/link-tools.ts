// `bootwave link-tools`: puts bootwave's systemctl and journalctl where an image's scripts look for them.

import { mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { causeOf, errorCode } from '../../../load/disk.js';
import { packageRoot } from '../../../load/package.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { examples } from '../../shared/options.js';
import { print } from '../../shared/output.js';
import { describeChange } from '../../shared/unit-files.js';

export function addCommands(program: Command): void {
  const link = program
    .command('link-tools')
    .description('link systemctl and journalctl into a folder')
    .argument('<dir>')
    .option('--force', 'replace what is there')
    .action(runLinkTools);
  examples(link, 'bootwave link-tools /usr/bin --force   # in an image build');
}

/** Both links lead to one executable, which tells from its name what to be. */
function runLinkTools(folder: string, { force }: { readonly force?: boolean }): void {
  const target = join(packageRoot, 'dist', 'bin', 'systemctl.cjs');
  const links = ['systemctl', 'journalctl'].map((name) => join(folder, name));
  const taken = links.find((link) => !force && isSomethingElse(link, target));
  if (taken) throw new BootwaveError(`${taken} already exists; use --force to replace it`);
  try {
    mkdirSync(folder, { recursive: true });
    for (const link of links) {
      rmSync(link, { force: true });
      symlinkSync(target, link);
    }
  } catch (error) {
    throw new BootwaveError(`cannot make links in ${folder}: ${causeOf(error)}`);
  }
  print(() => links.map((path) => describeChange({ kind: 'link', path, target })));
}

function isSomethingElse(link: string, target: string): boolean {
  try {
    return readlinkSync(link) !== target;
  } catch (error) {
    return errorCode(error) === 'EINVAL';
  }
}
