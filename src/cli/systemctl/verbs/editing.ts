// `cat`, `edit` and `revert`: the verbs that work on the text of unit files.

import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { posix } from 'node:path';
import { isatty } from 'node:tty';
import { BootwaveError, errorCode } from '../../../base/errors.js';
import { applyChanges } from '../../../load/install/links.js';
import { overridesOf, writeWhole } from '../../../load/install/overrides.js';
import { runtimeUnitFolder } from '../../../load/search/layout.js';
import { UnitStore } from '../../../load/search/store.js';
import { safe } from '../../../report/terminal.js';
import type { Unit } from '../../../unit/unit.js';
import { checkedName } from '../../shared/names.js';
import { describeChange, type Subject } from '../../shared/unit-files.js';
import { catLines, namesAmongFiles, textOf } from '../../shared/unit-text.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';
import { subject } from '../subject.js';

const START = '### Write the drop-in below this line.';
const END = "### Everything from this line on is dropped. It shows the unit's other files.";

/** A pattern stands for the manager's units, as for other verbs. With no manager it stands for the unit files. */
async function unitsNamed(call: Call, { client }: Subject, store: UnitStore): Promise<Unit[]> {
  const names = client ? await call.units() : namesAmongFiles(store, call.required(), checkedName);
  return names.map((name) => store.load(name));
}

/** Opens the editor that the environment names, or else the first of the usual ones that is installed. */
function runEditor(path: string, line?: number): void {
  const { SYSTEMD_EDITOR, EDITOR, VISUAL } = process.env;
  const chosen = (SYSTEMD_EDITOR || EDITOR || VISUAL)?.trim().split(/\s+/);
  for (const [program = '', ...args] of chosen ? [chosen] : [['editor'], ['nano'], ['vim'], ['vi']]) {
    const { error, status, signal } = spawnSync(program, [...args, ...(line ? [`+${line}`] : []), path], {
      stdio: 'inherit',
    });
    if (status === 0) return;
    if (errorCode(error) !== 'ENOENT')
      throw new BootwaveError(
        `${program} failed (${error?.message ?? signal ?? `exit code ${status}`}), so nothing is changed`,
      );
  }
  throw new BootwaveError(chosen ? `there is no editor ${chosen[0]}` : 'there is no editor; name one in $EDITOR');
}

/** The editor works on a copy beside the file, so the manager never reads half an edit. */
function edited(file: string, text: string, line?: number): string {
  const copy = `${posix.dirname(file)}/.#${posix.basename(file)}.${process.pid}`;
  writeWhole(copy, text);
  try {
    runEditor(copy, line);
    return readFileSync(copy, 'utf8');
  } finally {
    rmSync(copy, { force: true });
  }
}

function editedDropIn(file: string, path: string, unit: Unit, store: UnitStore): string {
  const others = unit.files
    .filter((other) => other.path !== path)
    .flatMap((other) => [
      '',
      `### ${other.path}`,
      ...textOf(store, other)
        .split('\n')
        .map((line) => `# ${line}`),
    ]);
  const own = store.root.read(path)?.trimEnd() ?? '';
  const head = [`### Editing ${path}`, START, ''];
  const line = store.rules.editorGetsLine ? head.length + 1 : undefined;
  const text = edited(file, [...head, own, '', END, ...others, ''].join('\n'), line);
  const kept = (text.split(END)[0] ?? '')
    .split('\n')
    .filter((line) => line !== START && line !== `### Editing ${path}`);
  return `${kept.join('\n').trim()}\n`;
}

/** Says whether a file was written. */
function edit(call: Call, unit: Unit, store: UnitStore): boolean {
  const { flags } = call;
  const { name, loadState, fragmentPath, files } = unit;
  if (loadState === 'masked') throw new BootwaveError(`Cannot edit ${name}: unit is masked.`);
  if (loadState === 'not-found' && !flags.has('force'))
    throw new BootwaveError(
      `No files found for ${name}. Run 'systemctl edit --force --full ${name}' to create a new unit.`,
    );
  const dropIn = `${(flags.value('drop-in') ?? 'override').replace(/\.conf$/, '')}.conf`;
  if (dropIn.includes('/') || dropIn.startsWith('.'))
    throw new BootwaveError(`"${dropIn}" is not a name for a drop-in`);
  const { configFolder, kind } = store.layout;
  if (flags.has('runtime') && kind === 'folders')
    throw new BootwaveError('a folder of units has no place for --runtime changes');
  const folder = flags.has('runtime') ? runtimeUnitFolder(store.layout) : configFolder;
  const isFull = flags.has('full');
  if (isFull && flags.has('runtime') && fragmentPath?.startsWith(`${configFolder}/`))
    throw new BootwaveError(`${fragmentPath} would hide a copy in ${folder}; leave --runtime out`);
  // An instance's whole file is its template's.
  const path = isFull ? `${folder}/${posix.basename(fragmentPath ?? name)}` : `${folder}/${name}.d/${dropIn}`;
  const wasThere = store.root.stat(posix.dirname(path)) !== undefined;
  const real = store.root.makeDirectory(posix.dirname(path));
  const file = posix.join(flags.value('root') ?? '', real, posix.basename(path));
  try {
    const fragment = files.find((each) => each.path === fragmentPath);
    const text = flags.has('stdin')
      ? readFileSync(0, 'utf8')
      : isFull
        ? edited(file, fragment ? `${textOf(store, fragment)}\n` : '')
        : editedDropIn(file, path, unit, store);
    if (text.trim() === '') {
      call.tell([safe(`${path}: after editing, new contents are empty, not writing file.`)], 2);
      return false;
    }
    writeWhole(file, text);
    return true;
  } finally {
    if (!wasThere && store.root.list(real).size === 0) store.root.remove(real);
  }
}

export const HANDLERS: Readonly<Record<string, Handler>> = {
  async cat(call) {
    const found = await subject(call);
    const store = new UnitStore(found.layout);
    const units = await unitsNamed(call, found, store);
    writeLines(1, catLines(store, units));
    const missing = units.filter(({ loadState }) => loadState === 'not-found');
    writeLines(
      2,
      missing.map(({ name }) => `No files found for ${name}.`),
    );
    return missing.length > 0 ? 1 : 0;
  },

  async edit(call) {
    const { flags } = call;
    if (flags.has('dry-run')) throw new BootwaveError('edit has no --dry-run');
    if (!flags.has('stdin') && !isatty(1))
      throw new BootwaveError('Cannot edit units if not on a tty. --stdin takes the text from a pipe.');
    const found = await subject(call);
    const store = new UnitStore(found.layout);
    const units = await unitsNamed(call, found, store);
    if (flags.has('stdin') && units.length !== 1) throw new BootwaveError('--stdin edits exactly one unit');
    const written = units.filter((unit) => edit(call, unit, store));
    if (written.length > 0 && !flags.has('no-reload')) await found.client?.post('/daemon-reload');
  },

  async revert(call) {
    const { layout, client } = await subject(call);
    const store = new UnitStore(layout);
    const dryRun = call.flags.has('dry-run');
    const changes = overridesOf(
      store,
      call.required().map((word) => checkedName(word)),
    );
    if (!dryRun) applyChanges(store.root, changes);
    call.tell(
      changes.map((change) => describeChange(change, dryRun)),
      2,
    );
    if (!dryRun && changes.length > 0 && !call.flags.has('no-reload')) await client?.post('/daemon-reload');
  },
};
