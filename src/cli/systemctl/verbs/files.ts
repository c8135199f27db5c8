// The verbs that work on unit files, and so need no manager.
import { posix } from 'node:path';
import { BootwaveError } from '../../../base/errors.js';
import type { Installer, PresetMode } from '../../../load/install/install.js';
import { readPresets } from '../../../load/install/presets.js';
import { type FileState, FileStates } from '../../../load/install/state.js';
import { install } from '../../../load/install/steps.js';
import { UnitStore } from '../../../load/search/store.js';
import { safe } from '../../../report/terminal.js';
import { oneOf } from '../../../unit/directives/values.js';
import { isTemplate, withInstance } from '../../../unit/names.js';
import { checkedName } from '../../shared/names.js';
import { describeChange } from '../../shared/unit-files.js';
import { writeLines } from '../../shared/write.js';
import type { Call, Handler } from '../call.js';
import { isSelected, listing } from '../listing.js';
import { storeOf, subject } from '../subject.js';
import { runJobs } from './jobs.js';

const COUNTS_AS_ENABLED: readonly FileState[] = [
  'enabled',
  'enabled-runtime',
  'static',
  'alias',
  'indirect',
  'generated',
];

type Step = (installer: Installer, names: readonly string[], call: Call, store: UnitStore) => void;

const each =
  (verb: 'enable' | 'disable' | 'mask' | 'unmask'): Step =>
  (installer, names) => {
    for (const name of names) installer[verb](name);
  };

const linkPaths: Step = (installer, _names, { verb, words }) => {
  for (const word of words) {
    if (word.includes('/')) installer.linkFile(posix.resolve(word));
    else if (verb === 'link') throw new BootwaveError(`link needs a file's path, such as ./${word}`);
  }
};

const unlinking: Step = (installer, names) => {
  for (const name of names) installer.disable(name, true);
};

const adding =
  (ending: 'wants' | 'requires'): Step =>
  (installer, [owner = '', ...names], { verb }) => {
    if (names.length === 0) throw new BootwaveError(`${verb} needs a target, and then the units that it is to pull in`);
    for (const name of names) installer.addDependency(owner, ending, name);
  };

const presetMode = ({ flags }: Call): PresetMode =>
  oneOf('full', 'enable-only', 'disable-only')(flags.value('preset-mode') ?? 'full');

function changing(steps: readonly Step[], now?: 'start' | 'stop'): Handler {
  return async (call) => {
    const { flags, verb } = call;
    const words = verb === 'preset-all' ? [] : call.required();
    const firstType = /^(set-default|add-)/.test(verb) ? 'target' : 'service';
    const names = words.map((word, index) =>
      checkedName(word.includes('/') ? posix.basename(word) : word, index === 0 ? firstType : 'service'),
    );
    const { layout, client } = await subject(call);
    const before = new UnitStore(layout);
    const dryRun = flags.has('dry-run');
    const bound = steps.map((step) => (installer: Installer) => step(installer, names, call, before));
    const { changes, warnings, faults } = install(layout, bound, {
      dryRun,
      force: flags.has('force'),
      runtime: flags.has('runtime'),
    });
    call.tell(
      [...changes.map((change) => describeChange(change, dryRun)), ...(flags.has('no-warn') ? [] : warnings.map(safe))],
      2,
    );
    if (!dryRun && !flags.has('no-reload') && changes.length > 0) await client?.post('/daemon-reload');
    if (faults.length > 0) throw new BootwaveError(faults.join('\n'));
    if (!now || !flags.has('now')) return 0;
    // A template stands for its instances: for a stop those that run, and for a start the one that has been enabled.
    const units = names
      .map((name) => before.realName(name))
      .flatMap((name) => {
        if (!isTemplate(name)) return name;
        const instance = now === 'stop' ? '*' : before.load(name).install.DefaultInstance;
        return instance ? withInstance(name, instance) : [];
      });
    if (client) return runJobs(call, now, units);
    call.tell([`No manager is running, so --now does nothing.`], 2);
    return 0;
  };
}

export const HANDLERS: Readonly<Record<string, Handler>> = {
  enable: changing([linkPaths, each('enable')], 'start'),
  disable: changing([each('disable')], 'stop'),
  reenable: changing([linkPaths, unlinking, each('enable')], 'start'),
  mask: changing([each('mask')], 'stop'),
  unmask: changing([each('unmask')]),
  link: changing([linkPaths]),
  'add-wants': changing([adding('wants')]),
  'add-requires': changing([adding('requires')]),
  preset: changing([(installer, names, call) => installer.preset(names, presetMode(call))]),
  'preset-all': changing([
    (installer, _names, call, store) =>
      installer.preset(
        store.fileNames().filter((name) => store.load(name).fragmentPath),
        presetMode(call),
      ),
  ]),
  'set-default': changing([(installer, [name = '']) => installer.setDefault(name)]),

  async 'get-default'(call) {
    writeLines(1, [(await storeOf(call)).realName('default.target')]);
    return 0;
  },

  async 'is-enabled'(call) {
    const store = await storeOf(call);
    const states = new FileStates(store);
    // From 253 on, a missing unit is an answer like the others, with an exit code of its own.
    let code = store.rules.missingUnitHasOwnExitCode ? 4 : 1;
    for (const name of call.required().map((word) => checkedName(word))) {
      const state = states.enablement(name);
      if (state === 'not-found' && !store.rules.missingUnitHasOwnExitCode)
        throw new BootwaveError(`Failed to get unit file state for ${name}: No such file or directory`);
      if (COUNTS_AS_ENABLED.includes(state)) code = 0;
      else if (state !== 'not-found' && code !== 0) code = 1;
      const links =
        call.flags.has('full') && state === 'enabled'
          ? install(store.layout, [(installer) => installer.disable(name)], { dryRun: true }).changes
          : [];
      call.tell([
        state,
        ...links
          .filter(({ path }) => path.startsWith(store.layout.configFolder))
          .map(({ path }) => `  ${safe(path)}`)
          .sort(),
      ]);
    }
    return code;
  },

  async 'list-unit-files'(call) {
    const store = await storeOf(call);
    const states = new FileStates(store);
    const presetOf = readPresets(store.root, store.layout);
    const wanted = call.states;
    const rows = store
      .fileNames()
      .filter((name) => isSelected(call, name))
      .map((name) => [name, states.of(name).replace('not-found', 'bad')] as const)
      .filter(([, state]) => wanted.length === 0 || wanted.includes(state))
      .map(([name, state]) => [
        name,
        state,
        ['static', 'alias', 'generated'].includes(state)
          ? { text: '-', json: null }
          : presetOf(name).action === 'enable'
            ? 'enabled'
            : 'disabled',
      ]);
    listing(call, ['UNIT FILE', 'STATE', 'PRESET'], rows, 'unit files');
    return rows.length > 0 ? 0 : 1;
  },
};
