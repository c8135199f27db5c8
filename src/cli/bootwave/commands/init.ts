// `bootwave init`: writes a starter project into the current folder. It overwrites no file, but for the lines that `--update` names.

import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError, explained } from '../../../base/errors.js';
import { readSavedText } from '../../../load/project/files.js';
import { followersIn, updateOf } from '../../../load/project/procfile.js';
import { findProject, SETTINGS_FILE } from '../../../load/project/project.js';
import { EXAMPLE_SERVICE, procfileServices, starterSettings } from '../../../load/project/starter.js';
import { safe } from '../../../report/terminal.js';
import { isUnitName } from '../../../unit/names.js';
import { parseProcfile } from '../../../unit/procfile.js';
import { examples, jsonFlag } from '../../shared/options.js';
import { printResult, remark } from '../../shared/output.js';

export function addCommands(program: Command): void {
  const init = jsonFlag(program.command('init'))
    .description('write a starter project, from the Procfile if there is one')
    .option('--procfile <file>', 'the Procfile to read, such as Procfile.dev')
    .option('--update', "bring the units' commands in line with the Procfile")
    .option('--dry-run', 'print what it would do, and change nothing')
    .action(runInit);
  examples(init, 'bootwave init', 'bootwave init --procfile Procfile.dev', 'bootwave init --update');
}

interface InitFlags {
  readonly procfile?: string;
  readonly update?: boolean;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

function runInit({ procfile: given, update, dryRun, json }: InitFlags): void {
  const folder = unitsFolder();
  const followers = update ? followersIn([folder]) : [];
  const procfile = given ?? (update ? (followers[0]?.procfile ?? 'Procfile') : undefined);
  const services = servicesFor(procfile, folder);
  const updates = followers.filter((unit) => unit.procfile === procfile).map((unit) => updateOf(unit, services));
  const updated = updates.flatMap(({ path, text }) => (text === undefined ? [] : { path, text }));
  const files = [
    [SETTINGS_FILE, starterSettings(folder)] as const,
    ...Array.from(services, ([name, text]) => [join(folder, name), text] as const),
  ];
  // A link that leads nowhere is in the way too.
  const fresh = files.filter(([path]) => !isThere(path));
  const kept = files
    .map(([path]) => path)
    .filter((path) => isThere(path) && !updated.some((each) => each.path === path));
  // The settings go last, so that a failure never leaves a project whose folder is missing.
  if (!dryRun) for (const [path, text] of fresh.toReversed()) create(path, text);
  if (!dryRun) for (const { path, text } of updated) replace(path, text);
  const written = fresh.map(([path]) => path);
  const undone = updates.flatMap(({ obstacle }) => obstacle ?? []);
  remark('error', ...undone);
  process.exitCode = Number(undone.length > 0);
  printResult(json, { written, updated: updated.map(({ path }) => path), kept }, () => [
    ...written.map((path) => safe(`${dryRun ? 'would write' : 'wrote'} ${path}`)),
    ...updated.map(({ path }) => safe(`${dryRun ? 'would update' : 'updated'} ${path}`)),
    ...(update ? [] : kept).map((path) => safe(`kept ${path}, which was there already`)),
    ...(dryRun ? [] : [safe(`Next: ${update ? '' : `edit the unit files in ${folder}/, and `}run \`bootwave up\`.`)]),
  ]);
}

/** Relative to the current folder. */
function unitsFolder(): string {
  const here = process.cwd();
  if (!isThere(SETTINGS_FILE)) return hasUnitFiles('.') ? '.' : 'units';
  const project = findProject(here);
  if (project?.folder === here) return relative(here, project.units[0] ?? here) || '.';
  throw new BootwaveError(
    `${SETTINGS_FILE} is there already, but marks no project: it must be yours, and have a line such as Units=units. Nothing is written`,
  );
}

function servicesFor(given: string | undefined, folder: string): ReadonlyMap<string, string> {
  const file = given ?? 'Procfile';
  const content = readSavedText(file);
  if (content === undefined && given !== undefined) throw new BootwaveError(`there is no file ${given}`, 2);
  if (content === undefined) return new Map(hasUnitFiles(folder) ? [] : [['example.service', EXAMPLE_SERVICE]]);
  const { entries, warnings } = parseProcfile(content, file);
  remark('warning', ...warnings);
  return procfileServices(entries, file);
}

const hasUnitFiles = (folder: string): boolean => existsSync(`${folder}/`) && readdirSync(folder).some(isUnitName);

function isThere(path: string): boolean {
  return existsSync(`${dirname(path)}/`) && lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

/** A full disk must not cost the user's edits, so the new text is whole before it takes the file's place. */
function replace(path: string, text: string): void {
  explained(`${path} cannot be written`, () => {
    const real = realpathSync(path);
    writeFileSync(`${real}.tmp`, text, { mode: statSync(real).mode });
    renameSync(`${real}.tmp`, real);
  });
}

function create(path: string, text: string): void {
  explained(`${path} cannot be written`, () => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
  });
}
