// Enabling and its relatives. Each works out the changes first, so that a wrong request leaves nothing half done.

import { posix } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { childPath, isMask } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { didYouMean } from '../../base/suggest.js';
import { instanceOf, isTemplate, isUnitName, templateOf, typeOf, withInstance } from '../../unit/names.js';
import type { Unit } from '../../unit/unit.js';
import { ValueError } from '../../unit/value-error.js';
import { runtimeUnitFolder } from '../search/layout.js';
import { aliasFault, pathOf } from '../search/name-map.js';
import type { UnitStore } from '../search/store.js';
import { InstallFault } from './fault.js';
import { type Change, linksIn } from './links.js';
import { readPresets } from './presets.js';
import { scriptFor, switchScript } from './runlevels.js';
import { canBeEnabled, enabledName, expandInstall, fleetingOriginOf, INSTALL_FOLDERS } from './state.js';

export interface InstallOptions {
  /** Makes links under /run, which last until the next boot. */
  readonly runtime?: boolean;
  /** Replaces links that lead elsewhere. */
  readonly force?: boolean;
}

export type PresetMode = 'full' | 'enable-only' | 'disable-only';

export type Passed = readonly [why: 'masked' | 'missing', what: string];

export class Installer {
  readonly changes: Change[] = [];
  readonly warnings: string[] = [];
  /** Words of [Install] sections that make no link. As in systemd the other links are still made, and then the command fails. */
  readonly faults: InstallFault[] = [];
  /** The files of the masked units that were passed over, and the names of those in Also= that have no file. */
  readonly passed: Passed[] = [];
  private readonly folder: string;
  private readonly done = new Set<string>();

  constructor(
    private readonly store: UnitStore,
    private readonly options: InstallOptions = {},
  ) {
    this.folder =
      options.runtime && store.layout.kind !== 'folders' ? runtimeUnitFolder(store.layout) : store.layout.configFolder;
  }

  enable(name: string): void {
    const unit = this.unmasked(name);
    const isScript = this.switchScript(unit, 'S');
    if (!isScript) this.checkLasts(unit);
    this.checkIsNoOwnAlias(name, unit);
    if (!isScript && !canBeEnabled(unit) && unit.install.Also.length === 0) {
      this.warnings.push(
        `${unit.name} has nothing to enable: its [Install] section has no WantedBy=, RequiredBy=, Alias= or Also=`,
      );
    }
    this.addLinks(unit);
  }

  /** @param keepsFile Leaves the link by which a file outside the search path is a unit, so that it can be enabled again. */
  disable(name: string, keepsFile = false): void {
    const unit = this.store.load(name);
    const before = this.changes.length;
    if (unit.loadState === 'masked') this.warnings.push(`${unit.name} is masked, and stays as it is`);
    this.removeLinks(unit, keepsFile);
    if (unit.loadState !== 'not-found') this.switchScript(unit, 'K');
    else if (this.changes.length === before) this.existing(name);
  }

  /** Only the links, and for a unit with no file too. */
  unlink(name: string): void {
    this.removeLinks(this.store.load(name), false);
  }

  mask(name: string): void {
    this.link(childPath(this.folder, name), '/dev/null');
  }

  unmask(name: string): void {
    const path = childPath(this.folder, name);
    if (this.store.root.resolve(path, false).entry && isMask(this.store.root.resolve(path))) this.remove(path);
  }

  /** Makes a file outside the search path a unit. */
  linkFile(path: string): void {
    const name = posix.basename(path);
    if (!isUnitName(name)) throw new BootwaveError(`${quote(name)} is not a unit's name`, 2);
    const { root, searchPath, names, layout } = this.store;
    const kind = root.stat(path)?.kind;
    if (kind !== 'file') throw new InstallFault(`${path} is not a file`, kind ? 'not-a-file' : 'missing', path);
    const isInPlace = searchPath.contains(path);
    const { fragment } = names.resolve(name);
    // A link that is not about to be replaced, and comes first in the search path, would go on deciding what the name means.
    if (fragment?.kind === 'file' && fragment.linked && fragment.name === name) {
      const rank = (folder: string): number => layout.searchPath.indexOf(folder);
      const current = root.resolve(pathOf(fragment)).path;
      if (
        rank(fragment.folder.path) < rank(this.folder) + Number(isInPlace) &&
        current !== root.resolve(path).path &&
        current !== '/dev/null'
      )
        throw inTheWay(pathOf(fragment), current, `disable ${name} first`);
    }
    if (!isInPlace) this.link(childPath(this.folder, name), path);
  }

  preset(names: readonly string[], mode: PresetMode): void {
    for (const name of names) this.linkable(name);
    this.presetAll(mode, names);
  }

  /** Passes over the units that cannot be enabled. */
  presetAll(mode: PresetMode, names: readonly string[] = this.store.fileNames()): void {
    const presetOf = readPresets(this.store.root, this.store.layout);
    for (const name of names) {
      const unit = this.store.load(name);
      if (unit.fragmentPath === undefined || unit.loadState === 'masked' || unit.name !== name) continue;
      const { action, instances } = presetOf(name);
      if (action === 'disable' && mode !== 'enable-only') this.removeOwnLinks(unit);
      if (action !== 'enable' || mode === 'disable-only') continue;
      if (isTemplate(name) && instances.length > 0)
        for (const instance of instances) this.addLinks(this.store.load(withInstance(name, instance)));
      else if (!isTemplate(enabledName(unit))) this.addLinks(unit);
    }
  }

  /** Makes `owner` pull a unit in, whatever that unit's [Install] section says. */
  addDependency(owner: string, ending: 'wants' | 'requires', name: string): void {
    const puller = this.linkable(owner).name;
    const unit = this.linkable(name);
    checkMayPull(puller, enabledName(unit));
    const path = childPath(this.folder, `${puller}.${ending}/${enabledName(unit)}`);
    this.link(path, this.sourceOf(unit.fragmentPath ?? name), true);
  }

  setDefault(name: string): void {
    const objection = typeOf(name) !== 'target' ? 'is not a target' : name === DEFAULT && 'would lead to itself';
    if (objection) throw new InstallFault(`${name} cannot be the default: it ${objection}`, 'not-a-default', name);
    this.link(childPath(this.folder, DEFAULT), this.linkable(name).fragmentPath ?? name);
  }

  private linkable(name: string): Unit {
    const unit = this.unmasked(name);
    this.checkLasts(unit);
    return unit;
  }

  /** A project's made-up units are the same at each start, so links may name them. */
  private checkLasts(unit: Unit): void {
    const { name } = unit;
    const fragmentPath = unit.fragmentPath ?? name;
    const origin = this.store.layout.kind === 'folders' ? undefined : fleetingOriginOf(this.store, unit);
    if (!origin) return;
    const source =
      origin === 'generated' ? `is generated from ${unit.unit.SourcePath ?? 'other files'}` : 'is transient';
    throw new InstallFault(
      `${name} ${source}, so it has no lasting file that a link could lead to`,
      'generated',
      fragmentPath,
    );
  }

  /** As in systemd, an alias that a package ships stands for its unit, and one that enabling has made does not. */
  private checkIsNoOwnAlias(name: string, unit: Unit): void {
    const { names, layout } = this.store;
    const entry = names.entries.get(name);
    if (entry?.kind !== 'alias' || layout.kind === 'folders') return;
    if ([layout.configFolder, runtimeUnitFolder(layout)].includes(posix.dirname(entry.path ?? '')))
      throw new InstallFault(`${name} is an alias; enable ${unit.name} itself`, 'alias', name);
  }

  private unmasked(name: string): Unit {
    const unit = this.existing(name);
    if (unit.loadState !== 'masked') return unit;
    const mask = unit.fragmentPath ?? name;
    throw new InstallFault(`${unit.name} is masked by ${mask}; unmask it first`, 'masked', mask);
  }

  private existing(name: string): Unit {
    const unit = this.store.load(name);
    if (unit.fragmentPath !== undefined) return unit;
    const hint = didYouMean(name, this.store.fileNames());
    throw new InstallFault(`there is no unit file for ${name}${hint}`, 'missing', name);
  }

  /** An init script is kept in step with the unit of its name. Says whether the unit is nothing but that script. */
  private switchScript(unit: Unit, letter: 'S' | 'K'): boolean {
    const script = this.options.runtime ? undefined : scriptFor(this.store, unit.name);
    if (!script) return false;
    const isScript = this.store.names.resolve(unit.name).fragment?.kind === 'generated';
    if (this.isFirst(`${letter} ${script}`))
      this.changes.push(...switchScript(this.store, script, letter, isScript && letter === 'S'));
    return isScript;
  }

  private addLinks(unit: Unit): void {
    const { fragmentPath } = unit;
    if (!this.isFirst(`enable ${unit.name}`) || this.passesMasked(unit)) return;
    if (fragmentPath === undefined) return void this.passed.push(['missing', unit.name]);
    const path = this.sourceOf(fragmentPath);
    const name = enabledName(unit);
    for (const written of this.namesIn(unit, 'Alias')) {
      const alias = isTemplate(written) ? withInstance(written, instanceOf(unit.name) ?? '') : written;
      const fault = aliasFault(alias, unit.name);
      const link = childPath(this.folder, alias);
      if (fault)
        this.faults.push(new InstallFault(`Alias=${alias} of ${unit.name}: ${fault}`, 'bad-alias', unit.name, alias));
      // A removed package can leave its alias behind, leading nowhere.
      else if (alias !== unit.name) this.link(link, path, this.options.force || this.isBroken(link));
    }
    for (const [key, ending] of INSTALL_FOLDERS) {
      for (const owner of this.namesIn(unit, key)) {
        checkMayPull(owner, name);
        this.link(childPath(this.folder, `${owner}.${ending}/${name}`), path, true);
      }
    }
    for (const other of this.namesIn(unit, 'Also')) this.addLinks(this.store.load(other));
  }

  /** A linked unit's links lead where its own does. That path stays as written, so that it follows a link such as `current`. */
  private sourceOf(fragmentPath: string): string {
    const { root, layout } = this.store;
    const target = layout.kind === 'folders' ? undefined : root.readLink(fragmentPath);
    return target === undefined ? fragmentPath : posix.resolve(root.resolve(posix.dirname(fragmentPath)).path, target);
  }

  private removeLinks(unit: Unit, keepsFile: boolean): void {
    if (!this.isFirst(`disable ${unit.name}`) || this.passesMasked(unit)) return;
    this.removeOwnLinks(unit, keepsFile);
    for (const other of this.namesIn(unit, 'Also')) this.removeLinks(this.store.load(other), keepsFile);
  }

  private passesMasked({ loadState, name, fragmentPath = name }: Unit): boolean {
    if (loadState === 'masked') this.passed.push(['masked', fragmentPath]);
    return loadState === 'masked';
  }

  private removeOwnLinks(unit: Unit, keepsFile = false): void {
    const names = new Set([unit.name, ...unit.aliases]);
    for (const { path, name, target, isDependency } of linksIn(this.store.root, this.folder)) {
      // In a developer's folder, a link to the unit's own file is how the unit got there.
      if (
        target === '/dev/null' ||
        (path === unit.fragmentPath && keepsFile) ||
        (!isDependency && name === unit.name && this.store.layout.kind === 'folders')
      )
        continue;
      if (names.has(name) || names.has(templateOf(name) ?? '') || names.has(posix.basename(target))) this.remove(path);
    }
  }

  private namesIn(unit: Unit, key: 'Alias' | 'Also' | 'WantedBy' | 'RequiredBy' | 'UpheldBy'): string[] {
    return unit.install[key].flatMap((word) => {
      try {
        const name = expandInstall(this.store, unit, word);
        if (isUnitName(name)) return [name];
        const message = `${key}= of ${unit.name} holds ${quote(name)}, which is not a unit's name`;
        this.faults.push(new InstallFault(message, 'bad-name', name));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        this.faults.push(new InstallFault(`${key}=${word} of ${unit.name}: ${error.message}`, 'bad-specifier', word));
      }
      return [];
    });
  }

  /** Two paths in the search path that end in one name stand for the same unit, whichever file wins. */
  private isEquivalent(link: string, destination: string): boolean {
    const { root, searchPath } = this.store;
    if (!root.stat(link)) return false;
    const current = root.destinationOf(root.resolve(posix.dirname(link)).path, posix.basename(link));
    if (root.resolve(current).path === root.resolve(destination).path) return true;
    return (
      posix.basename(current) === posix.basename(destination) &&
      [current, destination].every((path) => searchPath.contains(path))
    );
  }

  private isBroken(link: string): boolean {
    const { root } = this.store;
    return root.readLink(link) !== '/dev/null' && !root.stat(link);
  }

  private link(path: string, destination: string, replaces = this.options.force): void {
    const { root, layout } = this.store;
    if (!this.isFirst(`link ${path}`)) return;
    // A folder of units is checked in and moved about, so links within it are relative.
    const isLocal =
      layout.kind === 'folders' && layout.searchPath.some((folder) => destination.startsWith(`${folder}/`));
    const target = isLocal ? posix.relative(posix.dirname(path), destination) : destination;
    const { entry } = root.resolve(path, false);
    if (entry && entry.kind !== 'link')
      throw new InstallFault(`${path} already exists, and is not a link; move it away first`, 'in-the-way', path);
    if (entry) {
      const current = root.readLink(path) ?? '';
      if (current === target || (target !== '/dev/null' && this.isEquivalent(path, destination))) return;
      if (!replaces) throw inTheWay(path, current, 'use --force to replace it');
      this.remove(path);
    }
    this.changes.push({ kind: 'link', path, target });
  }

  private remove(path: string): void {
    if (this.isFirst(`remove ${path}`)) this.changes.push({ kind: 'remove', path });
  }

  private isFirst(step: string): boolean {
    return this.done.size !== this.done.add(step).size;
  }
}

const DEFAULT = 'default.target';

const inTheWay = (link: string, target: string, advice: string): InstallFault =>
  new InstallFault(`${link} already leads to ${target}; ${advice}`, 'in-the-way', link, target);

/** A template is pulled in only by a unit that has an instance to give it. */
function checkMayPull(owner: string, name: string): void {
  if (!isTemplate(name) || instanceOf(owner) !== undefined) return;
  const message = `${name} is a template; enable an instance, such as ${withInstance(name, 'one')}`;
  throw new InstallFault(message, 'needs-instance', name, owner);
}
