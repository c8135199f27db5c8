import { posix } from 'node:path';
import { instanceOf, isTemplate, templateOf, withInstance } from '../../unit/names.js';
import { expandSpecifiers } from '../../unit/specifiers.js';
import type { Unit } from '../../unit/unit.js';
import { ValueError } from '../../unit/value-error.js';
import { generatorFolders, type Layout, runtimeUnitFolder } from '../search/layout.js';
import type { UnitStore } from '../search/store.js';
import { type Link, linksIn } from './links.js';
import { isScriptEnabled, scriptFor } from './runlevels.js';

export type FileState =
  | 'enabled'
  | 'enabled-runtime'
  | 'linked'
  | 'linked-runtime'
  | 'alias'
  | 'masked'
  | 'masked-runtime'
  | 'static'
  | 'disabled'
  | 'indirect'
  | 'generated'
  | 'transient'
  | 'bad'
  | 'not-found';

export const INSTALL_FOLDERS = [
  ['WantedBy', 'wants'],
  ['RequiredBy', 'requires'],
  ['UpheldBy', 'upholds'],
] as const;

export const canBeEnabled = ({ install }: Unit): boolean =>
  install.Alias.length > 0 || INSTALL_FOLDERS.some(([key]) => install[key].length > 0);

/** A template that is enabled by its bare name stands for its DefaultInstance=. */
export const enabledName = ({ name, install }: Unit): string =>
  isTemplate(name) && install.DefaultInstance ? withInstance(name, install.DefaultInstance) : name;

/** Throws a ValueError for a specifier that has no value in this system, as the link would get a wrong name for good. */
export function expandInstall({ root, specifiers }: UnitStore, unit: Unit, word: string): string {
  const system = (letter: string): string | undefined => {
    const value = specifiers(letter);
    if ('owWBMA'.includes(letter) && !root.stat('/etc/os-release') && !root.stat('/usr/lib/os-release'))
      throw new ValueError(`%${letter} comes from /etc/os-release, which the system does not have`);
    if (letter === 'm' && !/^(?!0+$)[\da-f]{32}$/.test(value ?? ''))
      throw new ValueError('%m comes from /etc/machine-id, which holds no id');
    return value;
  };
  return expandSpecifiers(word, { name: enabledName(unit), fragmentPath: unit.fragmentPath, system }, 'name');
}

/** Set for a unit whose file does not outlast the boot, or that has no file at all. No lasting link may lead to it. */
export function fleetingOriginOf(
  { names, layout }: UnitStore,
  { name, fragmentPath }: Unit,
): 'generated' | 'transient' | undefined {
  if (fragmentPath === `${layout.directories.Runtime}/systemd/transient/${name}`) return 'transient';
  const isInOutput = layout.kind !== 'folders' && fragmentPath?.startsWith(generatedIn(layout));
  return isInOutput || names.resolve(name).fragment?.kind === 'generated' ? 'generated' : undefined;
}

/** Answers `is-enabled` for any number of units from one reading of the links. */
export class FileStates {
  private readonly persistent: readonly Link[];
  private readonly runtime: readonly Link[];

  constructor(private readonly store: UnitStore) {
    const { root, layout } = store;
    const folders =
      layout.kind === 'folders'
        ? [layout.searchPath, []]
        : layout.user
          ? [
              [layout.configFolder, '/etc/systemd/user'],
              [runtimeUnitFolder(layout), '/run/systemd/user', generatedIn(layout)],
            ]
          : [[layout.configFolder], [runtimeUnitFolder(layout), generatedIn(layout)]];
    [this.persistent = [], this.runtime = []] = folders.map((group) =>
      group.flatMap((folder) => linksIn(root, folder)),
    );
  }

  of(name: string): FileState {
    const { store } = this;
    const { fragment } = store.names.resolve(name);
    if (!fragment) return 'not-found';
    const unit = store.load(name);
    const inRun =
      store.layout.kind !== 'folders' && unit.fragmentPath?.startsWith(`${store.layout.directories.Runtime}/`);
    if (unit.loadState === 'masked') return inRun ? 'masked-runtime' : 'masked';
    if (unit.loadState === 'error' || unit.loadState === 'not-found') return 'bad';
    if (unit.name !== name && !instanceOf(name)) return 'alias';
    const origin = fleetingOriginOf(store, unit);
    if (origin) return origin;

    const known = new Set([unit.name, enabledName(unit), ...unit.install.Alias]);
    const leadsHere = (link: Link): boolean =>
      link.isDependency
        ? link.name === unit.name || templateOf(link.name) === unit.name
        : link.name !== unit.name && posix.basename(link.target) === unit.name;
    const enables = (link: Link): boolean => known.has(link.name) && link.target !== '/dev/null' && leadsHere(link);
    if (this.persistent.some(enables)) return 'enabled';
    if (this.runtime.some(enables)) return 'enabled-runtime';
    if (fragment.kind === 'file' && fragment.linked) return inRun ? 'linked-runtime' : 'linked';
    if (this.persistent.some(leadsHere) || this.runtime.some(leadsHere)) return 'indirect';
    return canBeEnabled(unit) ? 'disabled' : unit.install.Also.length > 0 ? 'indirect' : 'static';
  }

  /** Like `of`, but an init script answers by its runlevel links. */
  enablement(name: string): FileState {
    const state = this.of(name);
    const script = state === 'generated' && scriptFor(this.store, name);
    return script ? (isScriptEnabled(this.store, script) ? 'enabled' : 'disabled') : state;
  }
}

const generatedIn = ({ directories }: Layout): string => generatorFolders(directories.Runtime).normal;
