// `bootwave cat` and `show`: print a unit's files and its properties, from a running manager, a folder or an image.
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { didYouMean } from '../../../base/suggest.js';
import type { Properties } from '../../../control/api.js';
import { Client, ifRunning } from '../../../control/client.js';
import { unitNameFor } from '../../../explain/planned.js';
import { UnitStore } from '../../../load/search/store.js';
import { propertyLines } from '../../../report/properties.js';
import { expandNames } from '../../shared/names.js';
import { type ControlFlags, commaSeparated, examples, managerCommand, rootFlags } from '../../shared/options.js';
import { printJson } from '../../shared/output.js';
import { type SourceFlags, systemOrImageFrom } from '../../shared/source.js';
import { subjectOf } from '../../shared/unit-files.js';
import { catLines, namesAmongFiles, textOf } from '../../shared/unit-text.js';
import { writeLines } from '../../shared/write.js';

export function addCommands(program: Command): void {
  const cat = rootFlags(managerCommand(program, 'cat', "print units' files and drop-ins"))
    .argument('<unit...>')
    .action(runCat);
  examples(cat, 'bootwave cat ssh --root rootfs.ext4');
  const show = rootFlags(managerCommand(program, 'show', "print units' properties, with drop-ins and defaults applied"))
    .argument('<unit...>')
    .option('-p, --property <names>', 'only these properties; repeatable', commaSeparated)
    .option('--value', 'print the values without their names')
    .option('-a, --all', 'also the properties that are empty')
    .action(runShow);
  examples(show, 'bootwave show ssh --root rootfs.ext4 -p ExecStart,User,After');
}

type InspectFlags = ControlFlags & SourceFlags;

async function runCat(words: readonly string[], flags: InspectFlags): Promise<void> {
  const { layout } = await (flags.root === undefined ? subjectOf(flags) : systemOrImageFrom(flags));
  const store = new UnitStore(layout);
  const units = namesAmongFiles(store, words, (word) => unitNameFor(store, word)).map((name) => store.load(name));
  if (!flags.json) writeLines(1, catLines(store, units));
  else
    printJson({
      units: units.map(({ name, loadState, files }) => ({
        name,
        loadState,
        files: files.map((file) => ({ path: file.path, text: `${textOf(store, file)}\n` })),
      })),
    });
  const missing = units.filter(({ loadState, files }) => loadState !== 'masked' && files.length === 0);
  const faults = missing.map(({ name }) => `${name} has no file${didYouMean(name, store.fileNames())}`);
  if (units.length === 0) faults.push(`no unit file matches ${words.join(' or ')}`);
  if (faults.length > 0) throw new BootwaveError(faults.join('\n'));
}

interface ShowFlags extends InspectFlags {
  readonly property?: readonly string[];
  readonly value?: boolean;
  readonly all?: boolean;
}

async function runShow(words: readonly string[], flags: ShowFlags): Promise<void> {
  const { property: only = [], all, value: bare } = flags;
  const asked = only.length > 0 ? [...only, 'Id', 'LoadState'] : [];
  const blocks =
    (flags.root === undefined && (await propertiesInManager(flags, words, asked))) ||
    (await (await import('../../shared/at-rest.js')).propertiesInFiles(flags, words, asked));
  const nameOf = (block: Properties): string => block.Id?.[0] ?? '';
  if (!flags.json) writeLines(1, propertyLines(blocks, { only, all, bare }));
  else {
    const wanted = (block: Properties) =>
      Object.entries(block).filter(([key]) => only.length === 0 || only.includes(key));
    printJson({
      units: blocks.map((block) => ({ name: nameOf(block), properties: Object.fromEntries(wanted(block)) })),
    });
  }
  const faults = blocks
    .filter(({ LoadState }) => LoadState?.[0] === 'not-found')
    .map((block) => `${nameOf(block)} was not found`);
  if (blocks.length === 0) faults.push(`no unit matches ${words.join(' or ')}`);
  if (faults.length > 0) throw new BootwaveError(faults.join('\n'));
}

/** Undefined where no manager runs. */
async function propertiesInManager(
  flags: InspectFlags,
  words: readonly string[],
  only: readonly string[],
): Promise<Properties[] | undefined> {
  const client = new Client(flags);
  // A socket that was named must answer, as the files here may be any other system's.
  const index = client.get('/');
  if (!(await (flags.socket === undefined ? ifRunning(index) : index))) return undefined;
  const names = await expandNames(client, words);
  return Promise.all(names.map((name) => client.get('/unit/{name}/properties', { name, only })));
}
