// The manager's methods for unit files. They call the same code as `systemctl enable` and its relatives.

import { posix } from 'node:path';
import { anyOf } from '../../base/glob.js';
import { quote } from '../../base/strings.js';
import type { Value } from '../../dbus/types.js';
import { InstallFault } from '../../load/install/fault.js';
import type { Passed } from '../../load/install/install.js';
import { Installer } from '../../load/install/install.js';
import { applyChanges, type Change } from '../../load/install/links.js';
import { overridesOf } from '../../load/install/overrides.js';
import { canBeEnabled, FileStates } from '../../load/install/state.js';
import { type InstallRequest, type InstallVerb, install } from '../../load/install/steps.js';
import { GENERATOR_FOLDERS } from '../../load/search/layout.js';
import { pathOf } from '../../load/search/name-map.js';
import { oneOf } from '../../unit/directives/values.js';
import { isUnitName } from '../../unit/names.js';
import type { ManagerView } from '../properties/view.js';
import { type Call, changing, invalidArguments, type Method, reading, standardError } from './method.js';

type Names = readonly string[];
type Options = Omit<InstallRequest, 'names'>;
const [RUNTIME, FORCE] = [1n, 2n];
const CHANGES = 'changes:a(sss)';
const WITH_INFO = `carries_install_info:b ${CHANGES}`;

function optionsOf(flags: bigint, allowed = RUNTIME | FORCE): Options {
  if (flags & ~allowed) throw invalidArguments(`Invalid flags ${flags}`);
  return { runtime: Boolean(flags & RUNTIME), force: Boolean(flags & FORCE) };
}

/** For a method that takes no paths. */
function checkName(name: string): string {
  if (isUnitName(name)) return name;
  throw invalidArguments(`Invalid unit name ${name}`);
}

/** The same, for the methods where systemd has another name for the error. */
function checkSetting(name: string): string {
  if (isUnitName(name)) return name;
  throw new InstallFault(`${quote(name)} is not a unit's name`, 'bad-name', name);
}

const isPath = (file: string): boolean => file.startsWith('/');

const nameOf = (file: string): string => checkName(isPath(file) ? posix.basename(file) : file);

function reported({ service }: Call, changes: readonly Change[], passed: readonly Passed[] = []): Value {
  if (changes.length > 0) service.signals.announce('UnitFilesChanged');
  return [
    ...passed.map(([why, what]) => [why === 'masked' ? why : 'auxiliary unit failed', what, '']),
    ...changes.map((each) => (each.kind === 'link' ? ['symlink', each.path, each.target] : ['unlink', each.path, ''])),
  ];
}

function change(call: Call, verb: InstallVerb, files: Names, options: Options): Value {
  const request = { ...options, names: files.map(nameOf), paths: files.filter(isPath) };
  const { changes, faults, passed } = install(call.target.units.layout, verb, request);
  const rows = reported(call, changes, passed);
  if (faults[0]) throw faults[0];
  return rows;
}

/** Also tells whether any of the units has an [Install] section that does something. */
function changeWithInfo(call: Call, verb: InstallVerb, files: Names, options: Options): Value[] {
  const changes = change(call, verb, files, options);
  return [options.presetMode !== 'disable-only' && carriesInstallInfo(call, files), changes];
}

function carriesInstallInfo({ target }: Call, files: Names): boolean {
  const store = target.units.readFiles();
  return files
    .map((file) => store.load(nameOf(file)))
    .some((unit) => canBeEnabled(unit) || unit.install.Also.length > 0);
}

const disable = (call: Call, names: Names, options: Options): Value =>
  change(call, 'disable', names.map(checkSetting), options);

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
    const store = target.units.readFiles();
    if (store.load(checkName(file)).loadState === 'not-found')
      throw standardError('FileNotFound', 'No such file or directory');
    return [target.units.transientFiles.has(file) ? 'transient' : new FileStates(store).of(file)];
  }),
  reading('GetUnitFileLinks name:s runtime:b -> links:as', ({ target }, _, name, runtime) => {
    const installer = new Installer(target.units.readFiles(), { runtime });
    installer.unlink(checkName(name));
    const isInSearchPath = (path: string): boolean =>
      target.units.layout.searchPath.some((folder) => path.startsWith(`${folder}/`));
    return [installer.changes.map(({ path }) => path).filter(isInSearchPath)];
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
    disable(call, files, optionsOf(flags, RUNTIME)),
  ]),
  changing(`DisableUnitFilesWithFlagsAndInstallInfo files:as flags:t -> ${WITH_INFO}`, (call, _, files, flags) => [
    carriesInstallInfo(call, files),
    disable(call, files, optionsOf(flags, RUNTIME)),
  ]),
  enabling('Reenable', 'reenable'),
  changing(`LinkUnitFiles files:as runtime:b force:b -> ${CHANGES}`, (call, _, files, runtime, force) => {
    const relative = files.find((file) => !isPath(file));
    if (relative !== undefined) throw invalidArguments(`${relative} is not an absolute path.`);
    return [change(call, 'link', files, { runtime, force })];
  }),
  enabling('Preset', 'preset'),
  changing(
    `PresetUnitFilesWithMode files:as mode:s runtime:b force:b -> ${WITH_INFO}`,
    (call, _, files, mode, runtime, force) =>
      changeWithInfo(call, 'preset', files, { runtime, force, presetMode: mode || 'full' }),
  ),
  changing(`PresetAllUnitFiles mode:s runtime:b force:b -> ${CHANGES}`, (call, _, mode, runtime, force) => [
    change(call, 'preset-all', [], { runtime, force, presetMode: mode || 'full' }),
  ]),
  changing(`MaskUnitFiles files:as runtime:b force:b -> ${CHANGES}`, (call, _, files, runtime, force) => [
    change(call, 'mask', files.map(checkName), { runtime, force }),
  ]),
  changing(`UnmaskUnitFiles files:as runtime:b -> ${CHANGES}`, (call, _, files, runtime) => [
    change(call, 'unmask', files.map(checkName), { runtime }),
  ]),
  changing(`RevertUnitFiles files:as -> ${CHANGES}`, (call, _, files) => {
    const store = call.target.units.readFiles();
    const changes = overridesOf(store, files.map(checkName));
    applyChanges(store.root, changes);
    return [reported(call, changes)];
  }),
  changing(`SetDefaultTarget name:s force:b -> ${CHANGES}`, (call, _, name, force) => [
    change(call, 'set-default', [checkName(name)], { force }),
  ]),
  changing(
    `AddDependencyUnitFiles files:as target:s type:s runtime:b force:b -> ${CHANGES}`,
    (call, _, files, owner, type, runtime, force) => {
      const verb = oneOf('Wants', 'Requires')(type) === 'Wants' ? 'add-wants' : 'add-requires';
      return [change(call, verb, [checkSetting(owner), ...files], { runtime, force })];
    },
  ),
];
