// Carries out the steps of `enable` and its relatives, for the commands and the bus alike.

import { Root } from '../../base/root.js';
import { oneOf } from '../../unit/directives/values.js';
import { Overlay } from '../overlay.js';
import type { Layout } from '../search/layout.js';
import { UnitStore } from '../search/store.js';
import type { InstallFault } from './fault.js';
import type { Passed, PresetMode } from './install.js';
import { Installer, type InstallOptions } from './install.js';
import { applyChanges, type Change } from './links.js';

export interface Installed {
  readonly changes: readonly Change[];
  readonly warnings: readonly string[];
  /** Links that could not be made beside those that were. With any, the command fails. */
  readonly faults: readonly InstallFault[];
  readonly passed: readonly Passed[];
  /** The system as it is afterwards, or with `dryRun` would be. */
  readonly layout: Layout;
}

export interface InstallRequest extends InstallOptions {
  /** For `add-wants` and `add-requires`, the first is the unit that is to pull in the others. */
  readonly names: readonly string[];
  /** The absolute paths of those units that were named by their files. */
  readonly paths?: readonly string[];
  readonly presetMode?: string;
  readonly dryRun?: boolean;
}

type Step = (installer: Installer, request: InstallRequest) => void;

const each =
  (verb: 'enable' | 'disable' | 'mask' | 'unmask'): Step =>
  (installer, { names }) => {
    for (const name of names) installer[verb](name);
  };

const linkPaths: Step = (installer, { paths = [] }) => {
  for (const path of paths) installer.linkFile(path);
};

const unlinking: Step = (installer, { names }) => {
  for (const name of names) installer.disable(name, true);
};

const adding =
  (ending: 'wants' | 'requires'): Step =>
  (installer, { names: [owner = '', ...names] }) => {
    for (const name of names) installer.addDependency(owner, ending, name);
  };

const modeOf = ({ presetMode = 'full' }: InstallRequest): PresetMode =>
  oneOf('full', 'enable-only', 'disable-only')(presetMode);

const STEPS = {
  enable: [linkPaths, each('enable')],
  disable: [each('disable')],
  reenable: [linkPaths, unlinking, each('enable')],
  mask: [each('mask')],
  unmask: [each('unmask')],
  link: [linkPaths],
  'add-wants': [linkPaths, adding('wants')],
  'add-requires': [linkPaths, adding('requires')],
  preset: [(installer, request) => installer.preset(request.names, modeOf(request))],
  'preset-all': [(installer, request) => installer.presetAll(modeOf(request))],
  'set-default': [(installer, { names: [name = ''] }) => installer.setDefault(name)],
} satisfies Record<string, Step[]>;

export type InstallVerb = keyof typeof STEPS;

/** Runs a verb's steps in order, each on the links that the one before left. They run in memory first, so a fault changes no file. */
export function install(layout: Layout, verb: InstallVerb, request: InstallRequest): Installed {
  const trial = { ...layout, disk: new Overlay(layout.disk) };
  const installers = STEPS[verb].map((step: Step) => {
    const store = new UnitStore(trial);
    const installer = new Installer(store, request);
    step(installer, request);
    applyChanges(store.root, installer.changes);
    return installer;
  });
  const changes = installers.flatMap((installer) => installer.changes);
  if (!request.dryRun) applyChanges(new Root(layout.disk), changes);
  return {
    changes,
    faults: installers.flatMap(({ faults }) => faults),
    passed: installers.flatMap(({ passed }) => passed),
    warnings: installers.flatMap(({ warnings }) => warnings),
    layout: trial,
  };
}
