// `bootwave link-tools`: puts bootwave's systemctl and journalctl where an image's scripts look for them.
import { lstatSync, mkdirSync, readFileSync, readlinkSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError, causeOf } from '../../../base/errors.js';
import { packageRoot } from '../../../load/package.js';
import { safe } from '../../../report/terminal.js';
import { examples } from '../../shared/options.js';
import { print } from '../../shared/output.js';
import { TOOL_MARK, toolScript } from '../../start/scripts.js';
import { SYSV_NAMES } from '../../systemctl/sysv-names.js';

export function addCommands(program: Command): void {
  const link = program
    .command('link-tools')
    .description("put bootwave's systemctl and journalctl into a folder")
    .argument('<dir>')
    .option('--all', `also ${SYSV_NAMES.join(', ')}`)
    .option('--force', 'replace what is there')
    .action(runLinkTools);
  examples(link, 'bootwave link-tools /usr/bin --force   # in an image build');
}

/** Each tool is the same script, and the program tells from its name what to be. */
function runLinkTools(folder: string, { all, force }: { readonly all?: boolean; readonly force?: boolean }): void {
  const paths = ['systemctl', 'journalctl', ...(all ? SYSV_NAMES : [])].map((name) => join(folder, name));
  const script = toolScript();
  try {
    const taken = paths.find((path) => !force && isSomethingElse(path));
    if (taken) throw new BootwaveError(`${taken} already exists; use --force to replace it`);
    mkdirSync(folder, { recursive: true });
    for (const path of paths) {
      // A rename replaces a link, where a write would change the file that the link leads to.
      rmSync(`${path}.new`, { force: true });
      writeFileSync(`${path}.new`, script, { mode: 0o755 });
      renameSync(`${path}.new`, path);
    }
  } catch (error) {
    throw error instanceof BootwaveError
      ? error
      : new BootwaveError(`cannot write the tools to ${folder}: ${causeOf(error)}`);
  }
  print(() => paths.map((path) => safe(`Created ${path}.`)));
}

/** A link straight to our executable counts as ours too. */
function isSomethingElse(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (stats?.isSymbolicLink()) return readlinkSync(path) !== join(packageRoot, 'dist', 'bin', 'systemctl.cjs');
  return stats !== undefined && !(stats.isFile() && readFileSync(path).includes(TOOL_MARK));
}
