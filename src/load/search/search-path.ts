// Lists the folders of the search path once, and answers from that list.

import { join, parse } from 'node:path';
import type { EntryKind } from '../../base/disk.js';
import { causeOf } from '../../base/errors.js';
import { childPath, Root } from '../../base/root.js';
import type { WrittenOrigin } from '../../unit/dependency.js';
import type { Diagnostic } from '../../unit/diagnostic.js';
import { compareNames } from '../../unit/names.js';
import { type UnitFile, unreadableFile } from '../../unit/syntax.js';
import type { VersionRules } from '../../unit/version-rules.js';
import { realDisk } from '../disk.js';
import { generateFromFstab } from '../generators/fstab.js';
import { Generated } from '../generators/generated.js';
import type { Generators } from '../generators/generators.js';
import { generateFromInitScripts } from '../generators/init-scripts.js';
import { modelGenerators } from '../generators/modelled.js';
import { generateRcLocal } from '../generators/rc-local.js';
import { packageRoot } from '../package.js';
import { generateProjectTarget } from '../project/target.js';
import { GENERATOR_FOLDERS, type Layout, pathOnDisk } from './layout.js';

export interface Folder {
  readonly root: Root;
  readonly path: string;
  /** With no link in it. */
  readonly realPath: string;
  readonly entries: ReadonlyMap<string, EntryKind>;
}

export type Layer = Folder | Generated;

/** An entry of a `.d/` or `.wants/` folder. */
export type Item =
  | {
      readonly name: string;
      readonly root: Root;
      readonly path: string;
      readonly realFolder: string;
      readonly kind: EntryKind;
    }
  | { readonly name: string; readonly generated: UnitFile | WrittenOrigin };

/** targets/ holds these as links too, but npm leaves links out of a package. */
export const BUILT_IN_ALIASES: Readonly<Record<string, string>> = {
  'default.target': 'graphical.target',
  'runlevel0.target': 'poweroff.target',
  'runlevel1.target': 'rescue.target',
  'runlevel2.target': 'multi-user.target',
  'runlevel3.target': 'multi-user.target',
  'runlevel4.target': 'multi-user.target',
  'runlevel5.target': 'graphical.target',
  'runlevel6.target': 'reboot.target',
};

export const BUILT_IN_FOLDER: string = pathOnDisk(join(packageRoot, 'targets'));

export class SearchPath {
  /** The first wins. */
  readonly layers: readonly Layer[];
  readonly diagnostics: Diagnostic[] = [];
  /** Every folder of the path under each of its spellings, whether or not it exists. */
  private readonly spellings = new Set<string>();
  /** For each name such as `a.service.d`, the layers that have it. */
  private readonly holders = new Map<string, Layer[]>();
  private readonly stems = new Set<string>();
  private readonly listings = new Map<string, readonly Item[]>();

  /** @param generators Those of an image, which never run. */
  constructor(layout: Layout, root: Root, rules: VersionRules, generators: Generators | undefined) {
    const layers: Layer[] = [];
    const has = (name: string): boolean => layers.some((layer) => 'entries' in layer && layer.entries.has(name));
    for (const path of layout.searchPath) {
      // What a real boot's generators made wins over what bootwave makes in their place.
      if (layout.hasSavedOutput) layers.push(...this.open(root, path));
      if (path === GENERATOR_FOLDERS.normal) layers.push(generateFromFstab(root, rules));
      if (path === GENERATOR_FOLDERS.normal && generators)
        layers.push(modelGenerators(root, generators, layout.consoles));
      if (path === GENERATOR_FOLDERS.late) layers.push(generateFromInitScripts(root, has));
      if (!layout.hasSavedOutput) layers.push(...this.open(root, path));
    }
    if (layout.kind === 'system') layers.push(generateRcLocal(root, has));
    if (layout.project) layers.push(generateProjectTarget(layout.project, root, layout.searchPath));
    const builtIn = (folder: string): Folder[] => this.open(new Root(realDisk(parse(packageRoot).root)), folder);
    if (layout.user && !has('basic.target')) layers.push(...builtIn(`${BUILT_IN_FOLDER}/user`));
    if (layout.kind === 'folders' || (!layout.user && !has('sysinit.target'))) {
      const aliases = new Generated();
      for (const [alias, name] of Object.entries(BUILT_IN_ALIASES)) aliases.aliases.set(alias, name);
      layers.push(aliases, ...builtIn(BUILT_IN_FOLDER));
    }
    this.layers = layers;
    for (const layer of layers) this.index(layer);
  }

  contains(path: string): boolean {
    for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1))
      if (this.spellings.has(path.slice(0, end))) return true;
    return false;
  }

  /** Whether there is any `.d/`, `.wants/` or like folder of that name. */
  hasSubfolder(stem: string): boolean {
    return this.stems.has(stem);
  }

  /**
   * The entries of the subfolders named, sorted by name. Of two with one name, the earlier group wins;
   * within a group the earlier layer, and within a layer the earlier subfolder.
   */
  itemsIn(groups: readonly (readonly string[])[]): readonly Item[] {
    let found: Map<string, Item> | undefined;
    for (const group of groups) {
      const present = group.filter((name) => this.holders.has(name));
      if (present.length === 0) continue;
      found ??= new Map();
      for (const layer of this.layers) {
        for (const name of present) {
          if (!this.holders.get(name)?.includes(layer)) continue;
          for (const item of this.list(layer, name)) if (!found.has(item.name)) found.set(item.name, item);
        }
      }
    }
    return found ? [...found.values()].sort((a, b) => compareNames(a.name, b.name)) : [];
  }

  private open(root: Root, path: string): Folder[] {
    try {
      const realPath = root.resolve(path).path;
      const isNew = !this.spellings.has(realPath);
      this.spellings.add(path).add(realPath);
      const entries = isNew ? root.list(path) : new Map();
      return entries.size > 0 ? [{ root, path, realPath, entries }] : [];
    } catch (error) {
      this.unreadable(path, error);
      return [];
    }
  }

  private index(layer: Layer): void {
    if (layer instanceof Generated) for (const diagnostic of layer.diagnostics.all) this.diagnostics.push(diagnostic);
    for (const name of layer instanceof Generated ? layer.folders.keys() : layer.entries.keys()) {
      if (!/\.(d|wants|requires|upholds)$/.test(name)) continue;
      this.holders.set(name, [...(this.holders.get(name) ?? []), layer]);
      this.stems.add(name.slice(0, name.lastIndexOf('.')));
    }
  }

  private list(layer: Layer, subfolder: string): readonly Item[] {
    if (layer instanceof Generated)
      return Array.from(layer.folders.get(subfolder) ?? [], ([name, generated]) => ({ name, generated }));
    const { root } = layer;
    const folder = childPath(layer.path, subfolder);
    let items = this.listings.get(folder);
    if (!items) {
      try {
        const realFolder = root.resolve(folder).path;
        items = Array.from(root.list(realFolder), ([name, kind]) => ({
          name,
          root,
          path: `${folder}/${name}`,
          realFolder,
          kind,
        }));
      } catch (error) {
        const fault = this.unreadable(folder, error);
        // A unit must not run without the drop-ins that may be in there.
        items = subfolder.endsWith('.d') ? [{ name: folder, generated: unreadableFile(folder, fault) }] : [];
      }
      this.listings.set(folder, items);
    }
    return items;
  }

  private unreadable(file: string, error: unknown): Diagnostic {
    const message = `the folder cannot be read: ${causeOf(error)}`;
    const diagnostic = { severity: 'error', code: 'unreadable', file, message } as const;
    this.diagnostics.push(diagnostic);
    return diagnostic;
  }
}
