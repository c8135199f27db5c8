// The manager's methods for unit files. They call the same code as `systemctl enable` and its relatives.

import { posix } from 'node:path';
import { anyOf } from '../../base/glob.js';
import type { Value } from '../../dbus/types.js';
import { applyChanges, type Change } from '../../load/install/links.js';
import { overridesOf } from '../../load/install/overrides.js';
import { canBeEnabled, FileStates } from '../../load/install/state.js';
import { type InstallRequest, type InstallVerb, install } from '../../load/install/steps.js';
import { GENERATOR_FOLDERS } from '../../load/search/layout.js';
import { pathOf } from '../../load/search/name-map.js';
import type { UnitStore } from '../../load/search/store.js';
import { oneOf } from '../../unit/directives/values.js';
import { isUnitName } from '../../unit/names.js';
import type { ManagerView } from '../properties/view.js';
import { type Call, changing, invalidArguments, type Method, reading, standardError, systemdError } from './method.js';

type Names = readonly string[];
type Options = Omit<InstallRequest, 'names'>;
const [RUNTIME, FORCE] = [1n, 2n];
const CHANGES = 'changes:a(sss)';
const WITH_INFO = `carries_install_info:b ${CHANGES}`;

function optionsOf(flags: bigint): Options {
  if (flags > (RUNTIME | FORCE)) throw invalidArguments(`Invalid flags ${flags}`);
  return { runtime: Boolean(flags & RUNTIME), force: Boolean(flags & FORCE) };
}

function nameOf(file: string): string {
  const name = file.startsWith('/') ? posix.basename(file) : file;
  if (!isUnitName(name)) throw invalidArguments(`Invalid unit name ${file}`);
  return name;
}

const missingFile = ({ rules }: UnitStore, name: string): Error =>
  systemdError(
    'NoSuchUnit',
    rules.missingUnitFileSaysUnit ? `Unit ${name} does not exist` : `Unit file ${name} does not exist.`,
  );

/** The installer refuses these as well. Here they get the error names that clients tell apart. */
function checkUsable({ target }: Call, files: Names): void {
  const store = target.units.readFiles();
  for (const name of files.filter((file) => !file.startsWith('/')).map(nameOf)) {
    const { loadState, fragmentPath } = store.load(name);
    if (fragmentPath === undefined) throw missingFile(store, name);
    if (loadState === 'masked') throw systemdError('UnitMasked', `Unit file ${fragmentPath} is masked.`);
    if (target.units.transientFiles.has(name))
      throw systemdError('UnitGenerated', `Unit ${fragmentPath} is transient or generated.`);
  }
}

function reported({ service }: Call, changes: readonly Change[]): Value {
  if (changes.length > 0) service.signals.announce('UnitFilesChanged');
  return changes.map((each) =>
    each.kind === 'link' ? ['symlink', each.path, each.target] : ['unlink', each.path, ''],
  );
}

function change(call: Call, verb: InstallVerb, files: Names, options: Options): Value {
  const paths = files.filter((file) => file.startsWith('/'));
  const { changes, faults } = install(call.target.units.layout, verb, { ...options, names: files.map(nameOf), paths });
  const rows = reported(call, changes);
  if (faults.length > 0) throw standardError('Failed', faults.join('; '));
  return rows;
}

/** Also tells whether any of the units has an [Install] section that does something. */
function changeWithInfo(call: Call, verb: InstallVerb, files: Names, options: Options): Value[] {
  checkUsable(call, files);
  const changes = change(call, verb, files, options);
  return [carriesInstallInfo(call, files), changes];
}

function carriesInstallInfo({ target }: Call, files: Names): boolean {
  const store = target.units.readFiles();
  return files
    .map((file) => store.load(nameOf(file)))
    .some((unit) => canBeEnabled(unit) || unit.install.Also.length > 0);
}

function disable(call: Call, files: Names, options: Options): Value {
  const store = call.target.units.readFiles();
  const missing = files.map(nameOf).find((name) => store.load(name).fragmentPath === undefined);
  try {
    return change(call, 'disable', files, options);
  } catch (error) {
    // A unit whose file has gone can still have links to remove, so it is refused only where it has none.
    throw missing ? missingFile(store, missing) : error;
  }
}

function listFiles({ target }: Call, states: Names = [], patterns: Names = []): Value[] {
  const store = target.units.readFiles();
  const fileStates = new FileStates(store);
  const rows = store
    .fileNames()
    .filter(anyOf(patterns))
    .map((name) => {
      const entry = store.names.entries.get(name);
      // Clients take a unit's name from the path, so one that was made from fstab or a script gets a path that ends in it.
      const path =
        entry?.kind === 'alias' ? entry.path : entry?.kind === 'generated' ? undefined : entry && pathOf(entry);
      const state = target.units.transientFiles.has(name)
        ? 'transient'
        : fileStates.of(name).replace('not-found', 'bad');
      return [path ?? `${GENERATOR_FOLDERS.normal}/${name}`, state] as const;
    });
  return [rows.filter(([, state]) => states.length === 0 || states.includes(state))];
}

const enabling = (name: 'Enable' | 'Reenable' | 'Preset', verb: InstallVerb): Method<ManagerView> =>
  changing(`${name}UnitFiles files:as runtime:b force:b -> ${WITH_INFO}`, (call, _, files, runtime, force) =>
    changeWithInfo(call, verb, files, { runtime, force }),
  );

export const FILE_METHODS: readonly Method<ManagerView>[] = [
  reading('ListUnitFiles -> unit_files:a(ss)', (call) => listFiles(call)),
  reading('ListUnitFilesByPatterns states:as patterns:as -> unit_files:a(ss)', (call, _, states, patterns) =>
    listFiles(call, states, patterns),
  ),
  reading('GetUnitFileState file:s -> state:s', ({ target }, _, file) => {
    const name = nameOf(file);
    const state = target.units.transientFiles.has(name)
      ? 'transient'
      : new FileStates(target.units.readFiles()).of(name);
    if (state === 'not-found') throw standardError('FileNotFound', 'No such file or directory');
    return [state];
  }),
  reading('GetUnitFileLinks name:s runtime:b -> links:as', ({ target }, _, name, runtime) => {
    const { changes } = install(target.units.layout, 'disable', { names: [nameOf(name)], runtime, dryRun: true });
    const isInSearchPath = (path: string): boolean =>
      target.units.layout.searchPath.some((folder) => path.startsWith(`${folder}/`));
    return [changes.map(({ path }) => path).filter(isInSearchPath)];
  }),
  reading('GetDefaultTarget -> name:s', ({ target }) => [target.units.readFiles().realName('default.target')]),

  enabling('Enable', 'enable'),
  changing(`EnableUnitFilesWithFlags files:as flags:t -> ${WITH_INFO}`, (call, _, files, flags) =>
    changeWithInfo(call, 'enable', files, optionsOf(flags)),
  ),
  changing(`DisableUnitFiles files:as runtime:b -> ${CHANGES}`, (call, _, files, runtime) => [
    disable(call, files, { runtime }),
  ]),
  changing(`DisableUnitFilesWithFlags files:as flags:t -> ${CHANGES}`, (call, _, files, flags) => [
    disable(call, files, optionsOf(flags)),
  ]),
  changing(`DisableUnitFilesWithFlagsAndInstallInfo files:as flags:t -> ${WITH_INFO}`, (call, _, files, flags) => [
    carriesInstallInfo(call, files),
    disable(call, files, optionsOf(flags)),
  ]),
  enabling('Reenable', 'reenable'),
  changing(`LinkUnitFiles files:as runtime:b force:b -> ${CHANGES}`, (call, _, files, runtime, force) => {
    const relative = files.find((file) => !file.startsWith('/'));
    if (relative !== undefined) throw invalidArguments(`${relative} is not an absolute path.`);
    return [change(call, 'link', files, { runtime, force })];
  }),
  enabling('Preset', 'preset'),
  changing(
    `PresetUnitFilesWithMode files:as mode:s runtime:b force:b -> ${WITH_INFO}`,
    (call, _, files, mode, runtime, force) =>
      changeWithInfo(call, 'preset', files, { runtime, force, presetMode: mode || 'full' }),
  ),
  changing(`PresetAllUnitFiles mode:s runtime:b force:b -> ${CHANGES}`, (call, _, mode, runtime, force) => {
    const store = call.target.units.readFiles();
    const names = store
      .fileNames()
      .filter((name) => store.load(name).fragmentPath && !call.target.units.transientFiles.has(name));
    return [change(call, 'preset', names, { runtime, force, presetMode: mode || 'full' })];
  }),
  changing(`MaskUnitFiles files:as runtime:b force:b -> ${CHANGES}`, (call, _, files, runtime, force) => [
    change(call, 'mask', files, { runtime, force }),
  ]),
  changing(`UnmaskUnitFiles files:as runtime:b -> ${CHANGES}`, (call, _, files, runtime) => [
    change(call, 'unmask', files, { runtime }),
  ]),
  changing(`RevertUnitFiles files:as -> ${CHANGES}`, (call, _, files) => {
    const store = call.target.units.readFiles();
    const changes = overridesOf(store, files.map(nameOf));
    applyChanges(store.root, changes);
    return [reported(call, changes)];
  }),
  changing(`SetDefaultTarget name:s force:b -> ${CHANGES}`, (call, _, name, force) => {
    checkUsable(call, [name]);
    return [change(call, 'set-default', [name], { force })];
  }),
  changing(
    `AddDependencyUnitFiles files:as target:s type:s runtime:b force:b -> ${CHANGES}`,
    (call, _, files, owner, type, runtime, force) => {
      const ending = oneOf('wants', 'requires')(type.toLowerCase());
      checkUsable(call, [owner, ...files]);
      return [change(call, `add-${ending}`, [owner, ...files], { runtime, force })];
    },
  ),
];
