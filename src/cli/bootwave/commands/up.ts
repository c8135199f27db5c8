// `bootwave up`: starts a project's services, or applies what has changed where they already run.

import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { Client, ifRunning } from '../../../control/client.js';
import { ownerOf, type Project, SETTINGS_FILE } from '../../../load/project/project.js';
import { isUnitName } from '../../../unit/names.js';
import { commaSeparated, examples, repeatable } from '../../shared/options.js';
import { projectHere, socketOfEarlierFolders } from '../../shared/project.js';
import { isAnchored } from '../supervisor/anchored.js';
import { managerFlags } from '../supervisor/flags.js';
import type { UpCall, UpFlags } from '../up/call.js';

export function addCommands(program: Command): void {
  const up = program
    .command('up')
    .description("start a project's services, or apply what has changed")
    .usage('[options] [unit...] [-- command...]')
    .argument('[unit...]', 'what to start (default: all). After "--": a command to run once everything is ready')
    .option('-d, --detach', 'return once everything is ready, and leave it running')
    .option('-w, --watch', 'restart a unit when its file or a Watch= path changes')
    .option('--no-deps', 'start only the named units, and not what they require or want')
    .option('-x, --exclude <unit>', 'leave this unit out; repeatable', commaSeparated)
    .option('--scale <name=n>', 'run this many of a service; repeatable', commaSeparated)
    .option('--env-file <file>', 'more variables, which win over .env and .env.local; repeatable', repeatable)
    .option('-q, --quiet', 'print only failures, warnings and the summary')
    .option('--units <dir>', "a folder of unit files, in place of the project's; repeatable", repeatable);
  managerFlags(up).action(async (words: string[], flags: UpFlags) => {
    const split = process.argv.indexOf('--');
    const command = split < 0 ? [] : process.argv.slice(split + 1);
    if (split >= 0 && command.length === 0) throw new BootwaveError('a command must follow --', 2);
    if (flags.detach && command.length > 0)
      throw new BootwaveError(
        '--detach and a command cannot be combined; run `up --detach`, and then `up -- COMMAND`',
        2,
      );
    const units = words.slice(0, words.length - command.length);
    const { watch, exclude, scale } = flags;
    const envFiles = flags.envFile?.map((file) => resolve(file));
    const request = { units, watch, exclude, scale, envFiles, noDeps: !flags.deps || undefined };
    process.exitCode = await runUp({ project: flags.project ?? projectFor(flags.units), request, command, flags });
  });
  examples(
    up,
    'bootwave up --watch',
    'bootwave up --detach db cache',
    'bootwave up --exclude web --scale worker=3',
    'bootwave up --env-file .env.test -- npm test',
  );
}

async function runUp(call: UpCall): Promise<number> {
  if (isAnchored()) return (await import('../up/first.js')).upFirst(call);
  if (socketOfEarlierFolders(call.project))
    throw new BootwaveError(
      'the project is running with other folders than Units= now names; run `bootwave down` first',
    );
  const client = new Client({ units: call.project.units });
  const isRunning = (await ifRunning(client.get('/'))) !== undefined;
  if (isRunning) return (await import('../up/again.js')).upAgain(client, call);
  if (call.flags.detach) return (await import('../up/detached.js')).upDetached(call);
  return (await import('../up/first.js')).upFirst(call);
}

/** For where no bootwave.conf has chosen the folders: those of `--units`, or else the current one. */
function projectFor(given: readonly string[] | undefined): Project {
  if (given?.[0] !== undefined) {
    const units = given.map((folder) => resolve(folder));
    const around = projectHere();
    return around?.units.join('\0') === units.join('\0') ? around : { folder: resolve(given[0]), units };
  }
  const folder = process.cwd();
  if (ownerOf(join(folder, SETTINGS_FILE)) === 'another')
    throw new BootwaveError(
      `${SETTINGS_FILE} belongs to another user, so it marks no project; to run the units all the same, name their folder with --units`,
      2,
    );
  if (readdirSync(folder).some(isUnitName)) return { folder, units: [folder] };
  throw new BootwaveError(
    `there is no project here: this folder has no unit files, and neither it nor one above it has a ${SETTINGS_FILE} of yours with Units=; \`bootwave init\` writes one`,
    2,
  );
}
