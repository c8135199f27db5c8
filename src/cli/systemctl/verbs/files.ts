// The verbs that work on unit files, and so need no manager.

import { posix } from 'node:path';
import { BootwaveError } from '../../../base/errors.js';
import { failOn } from '../../../load/install/fault.js';
import { readPresets } from '../../../load/install/presets.js';
import { type FileState, FileStates } from '../../../load/install/state.js';
import { type InstallVerb, install } from '../../../load/install/steps.js';
import { UnitStore } from '../../../load/search/store.js';
import { safe } from '../../../report/terminal.js';
import { isTemplate, withInstance } from '../../../unit/names.js';
import { checkedName } from '../../shared/names.js';
import { describeChange } from '../../shared/unit-files.js';
import { writeLines } from '../../shared/write.js';
import type { Handler } from '../call.js';
import { isSelected, listing, NOTHING } from '../listing.js';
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

function changing(action: InstallVerb, now?: 'start' | 'stop'): Handler {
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
    const bare = words.find((word) => !word.includes('/'));
    if (verb === 'link' && bare) throw new BootwaveError(`link needs a file's path, such as ./${bare}`);
    if (verb.startsWith('add-') && names.length < 2)
      throw new BootwaveError(`${verb} needs a target, and then the units that it is to pull in`);
    const { changes, warnings, faults } = install(layout, action, {
      names,
      paths: words.filter((word) => word.includes('/')).map((word) => posix.resolve(word)),
      presetMode: flags.value('preset-mode'),
      dryRun,
      force: flags.has('force') || verb === 'set-default',
      runtime: flags.has('runtime'),
    });
    call.tell(
      [...changes.map((change) => describeChange(change, dryRun)), ...(flags.has('no-warn') ? [] : warnings.map(safe))],
      2,
    );
    if (!dryRun && !flags.has('no-reload') && changes.length > 0) await client?.post('/daemon-reload');
    failOn(faults);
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
  enable: changing('enable', 'start'),
  disable: changing('disable', 'stop'),
  reenable: changing('reenable', 'start'),
  mask: changing('mask', 'stop'),
  unmask: changing('unmask'),
  link: changing('link'),
  'add-wants': changing('add-wants'),
  'add-requires': changing('add-requires'),
  preset: changing('preset'),
  'preset-all': changing('preset-all'),
  'set-default': changing('set-default'),
  'get-default': async (call) => writeLines(1, [(await storeOf(call)).realName('default.target')]),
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
          ? install(store.layout, 'disable', { names: [name], dryRun: true }).changes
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
        ['static', 'alias', 'generated', 'transient'].includes(state)
          ? NOTHING
          : presetOf(name).action === 'enable'
            ? 'enabled'
            : 'disabled',
      ]);
    listing(call, ['UNIT FILE', 'STATE', 'PRESET'], rows, 'unit files');
    return rows.length > 0 ? 0 : 1;
  },
};
