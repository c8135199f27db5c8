import { BootwaveError } from '../../base/errors.js';
import { NONE } from '../../base/lists.js';
import { childPath, isMask, Root } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { compileUnit, type UnitSource } from '../../unit/compile.js';
import type { Dependency } from '../../unit/dependency.js';
import type { Diagnostic } from '../../unit/diagnostic.js';
import {
  compareNames,
  instanceOf,
  isUnitName,
  prefixOf,
  resolveTemplate,
  stemOf,
  typeOf,
  unescapePath,
} from '../../unit/names.js';
import type { SystemSpecifiers } from '../../unit/specifiers.js';
import { type KeptFile, type parseUnitFile, type UnitFile, unreadableFile } from '../../unit/syntax.js';
import { isPerpetual, type Unit } from '../../unit/unit.js';
import { isApiMountPoint } from '../../unit/validate.js';
import type { VersionRules } from '../../unit/version-rules.js';
import { readBounded, readFault } from '../disk.js';
import { Draft } from '../generators/generated.js';
import { Generators } from '../generators/generators.js';
import { isLeftover } from '../generators/init-scripts.js';
import { PROJECT_TARGET } from '../project/project.js';
import type { Scale } from '../project/replicas.js';
import { replicaOf } from '../project/replicas.js';
import { isStartable, projectWants } from '../project/target.js';
import { boundedParser } from './bounded-parser.js';
import type { Layout } from './layout.js';
import { type Fragment, NameMap, pathOf } from './name-map.js';
import { BUILT_IN_FOLDER, type Item, SearchPath } from './search-path.js';
import { systemSpecifiers } from './specifiers.js';
import { rulesOf } from './systemd-version.js';

const LINK_FOLDERS = [
  ['.wants', 'Wants'],
  ['.requires', 'Requires'],
  ['.upholds', 'Upholds'],
] as const;

export interface StoreOptions {
  /** In a running system, what is mounted is a unit even with no file. */
  readonly isMounted?: (path: string) => boolean;
  /** The units that callers have defined in a running manager, by name. They come and go while the store is in use. */
  readonly transient?: ReadonlyMap<string, UnitFile>;
  /** A plain service that `up --scale` has named serves as the template of its numbered instances. */
  readonly scale?: Scale;
}

/** The units of one system. The folders are listed when it is made; a unit's files are read when it is asked for. */
export class UnitStore {
  readonly root: Root;
  readonly searchPath: SearchPath;
  readonly names: NameMap;
  readonly specifiers: SystemSpecifiers;
  readonly rules: VersionRules;
  private readonly generators: Generators | undefined;
  private readonly stamp: string;
  private readonly parse = boundedParser();

  constructor(
    readonly layout: Layout,
    private readonly options: StoreOptions = {},
  ) {
    this.stamp = stampOf(layout);
    this.rules = rulesOf(layout.systemd);
    this.root = new Root(layout.disk);
    this.generators = layout.kind === 'image' && !layout.user ? new Generators(this.root) : undefined;
    this.searchPath = new SearchPath(layout, this.root, this.rules, this.generators);
    this.names = new NameMap(this.searchPath);
    this.specifiers = systemSpecifiers(layout, this.root);
  }

  /** About no one unit: folders, fstab and init scripts. */
  get diagnostics(): readonly Diagnostic[] {
    return this.searchPath.diagnostics;
  }

  /** Whether something has come or gone in a folder of the search path since it was listed. */
  get isStale(): boolean {
    return stampOf(this.layout) !== this.stamp;
  }

  /** Whether it has no unit but bootwave's own targets. */
  get isEmpty(): boolean {
    return ![...this.names.entries.keys()].some((name) => !this.isBuiltIn(name));
  }

  isBuiltIn(name: string): boolean {
    const { fragment } = this.names.resolve(name);
    return fragment?.kind === 'file' && fragment.folder.path.startsWith(BUILT_IN_FOLDER);
  }

  /** Every name that has a file or a link. */
  fileNames(): string[] {
    return [...this.names.entries.keys()].sort(compareNames);
  }

  /** A file as it is written or, where bootwave made it from another, as it would be. */
  textOf(file: KeptFile): string {
    if (!(file instanceof Draft))
      return (
        (file.path.startsWith(BUILT_IN_FOLDER) ? readBounded(file.path).toString() : this.root.read(file.path)) ?? ''
      );
    return file.sections
      .map(({ name, assignments }) =>
        [`[${name}]`, ...assignments.map(({ key, value }) => `${key}=${value}`)].join('\n'),
      )
      .join('\n\n');
  }

  /** The generator that may make a unit or pull it in, where the generators have not run. */
  makerOf(name: string): string | undefined {
    return this.layout.hasSavedOutput ? undefined : this.generators?.makerOf(name);
  }

  realName(name: string): string {
    return this.names.resolve(name).name;
  }

  load(requested: string): Unit {
    if (!isUnitName(requested)) throw new BootwaveError(`${quote(requested)} is not a unit's name`, 2);
    const { name, fragment: own } = this.names.resolve(requested);
    const original = own ? undefined : this.options.scale && replicaOf(name, this.options.scale)?.original;
    const fragment = original ? this.names.resolve(original).fragment : own;
    const aliases = this.names.aliasesOf(name);
    const passedOver = this.names.diagnostics.get(name);
    const diagnostics = passedOver ? [passedOver] : [];
    const transient = this.options.transient?.get(name);
    const read =
      fragment && !transient && typeOf(name) !== 'scope' ? readFragment(fragment, this.parse, diagnostics) : undefined;
    const content = transient ?? read?.fragment ?? (this.isImplied(name) ? 'implied' : 'not-found');
    const stems = content === 'not-found' ? NONE : this.stemsInUse(name, original ? [original] : aliases, diagnostics);
    const written =
      stems.length === 0
        ? NONE
        : LINK_FOLDERS.flatMap(([suffix, kind]) =>
            this.itemsIn(stems, suffix).flatMap((item) => this.readLink(item, kind, name, diagnostics)),
          );
    const links =
      name === PROJECT_TARGET && fragment?.kind === 'generated' ? [...written, ...this.projectWants()] : written;
    const dropIns =
      stems.length === 0
        ? NONE
        : this.itemsIn(stems, '.d').flatMap((item) => readDropIn(item, this.parse, diagnostics));
    return compileUnit(
      {
        name,
        aliases,
        rules: this.rules,
        isUsers: this.layout.user !== undefined,
        fragment: content,
        realPath: read?.realPath,
        dropIns,
        links,
        diagnostics,
      },
      this.specifiers,
    );
  }

  private projectWants(): Dependency[] {
    const { project } = this.layout;
    const realName = (name: string): string => this.realName(name);
    const names = new Set(this.fileNames().filter(isStartable).map(realName));
    return project
      ? projectWants(
          project,
          Array.from(names, (name) => this.load(name)),
          realName,
        )
      : [];
  }

  /** The stems that have a subfolder, in a group for the name, for each alias and for the type. Most units have none. */
  private stemsInUse(
    name: string,
    aliases: readonly string[],
    diagnostics: Diagnostic[],
  ): readonly (readonly string[])[] {
    const groups: string[][] = [];
    const offer = (stems: readonly string[]): void => {
      if (stems.some(this.hasSubfolder)) groups.push(stems.filter(this.hasSubfolder));
    };
    offer(subfolderStems(name));
    for (const alias of aliases) offer(subfolderStems(alias));
    const lack = this.rules.lacks('TYPE.d/')?.replace('TYPE', typeOf(name));
    if (!lack) offer([typeOf(name)]);
    else for (const item of this.itemsIn([[typeOf(name)]], '.d')) diagnostics.push(tooNewFile(item, lack));
    return groups;
  }

  private readonly hasSubfolder = (stem: string): boolean => this.searchPath.hasSubfolder(stem);

  private itemsIn(stems: readonly (readonly string[])[], suffix: string): readonly Item[] {
    return this.searchPath.itemsIn(stems.map((group) => group.map((stem) => stem + suffix)));
  }

  /** Only the link's own name counts, and where it leads only if that masks it. */
  private readLink(item: Item, kind: Dependency['kind'], owner: string, diagnostics: Diagnostic[]): Dependency[] {
    if ('generated' in item) return 'kind' in item.generated ? [{ kind, name: item.name, origin: item.generated }] : [];
    if (isLeftover(item.name) || this.isMasked(item, kind)) return [];
    const lack = kind === 'Upholds' && this.rules.lacks('.upholds/');
    if (lack) {
      diagnostics.push(tooNewFile(item, lack));
      return [];
    }
    const fault =
      item.kind !== 'link'
        ? 'only a symbolic link counts here'
        : isUnitName(item.name)
          ? undefined
          : "its name is not a unit's";
    if (!fault) return [{ kind, name: resolveTemplate(item.name, owner), origin: { kind: 'link', path: item.path } }];
    diagnostics.push({ severity: 'warning', code: 'bad-link', file: item.path, message: `it is ignored: ${fault}` });
    return [];
  }

  private isMasked(
    { root, realFolder, name, path, kind: entryKind }: Extract<Item, { root: Root }>,
    kind: Dependency['kind'],
  ): boolean {
    try {
      const destination = entryKind === 'link' ? root.destinationOf(realFolder, name) : path;
      const own = this.names.entries.get(name);
      // If the unit's own file is empty the unit is masked, and wanting it does nothing. So the file need not be looked at.
      if (
        kind === 'Wants' &&
        own?.kind === 'file' &&
        !own.linked &&
        destination === childPath(own.folder.realPath, name)
      )
        return false;
      return isMask(root.resolve(destination));
    } catch {
      return false;
    }
  }

  private isImplied(name: string): boolean {
    const type = typeOf(name);
    if (type === 'slice' || type === 'device' || isPerpetual(name)) return true;
    if (type !== 'mount' || !this.options.isMounted) return false;
    const path = unescapePath(stemOf(name));
    return this.options.isMounted(path) && !isApiMountPoint(path, this.rules);
  }
}

const tooNewFile = (item: Item, message: string): Diagnostic => ({
  severity: 'warning',
  code: 'too-new',
  file: 'path' in item ? item.path : undefined,
  message,
});

function stampOf({ disk, searchPath }: Layout): string {
  const root = new Root(disk);
  return searchPath.map((folder) => root.stat(folder)?.modified).join();
}

/** The names whose subfolders apply to a unit, most specific first: its own, its template's, then each prefix up to a dash. */
function subfolderStems(name: string): string[] {
  if (!name.includes('-') && !name.includes('@')) return [name];
  const prefix = prefixOf(name);
  const type = typeOf(name);
  const instance = instanceOf(name);
  const shorter: string[] = [];
  for (let dash = prefix.lastIndexOf('-', prefix.length - 2); dash > 0; dash = prefix.lastIndexOf('-', dash - 1))
    shorter.push(prefix.slice(0, dash + 1));
  const plain = shorter.map((stem) => `${stem}.${type}`);
  if (!instance) return [name, ...plain];
  return [
    name,
    `${prefix}@.${type}`,
    ...plain,
    ...shorter.flatMap((stem) => [`${stem}@${instance}.${type}`, `${stem}@.${type}`]),
  ];
}

function readFragment(
  fragment: Fragment,
  parse: typeof parseUnitFile,
  diagnostics: Diagnostic[],
): Pick<UnitSource, 'fragment' | 'realPath'> | undefined {
  const path = pathOf(fragment);
  if (fragment.kind === 'generated') return { fragment: fragment.file };
  if (fragment.kind === 'unreachable') return { fragment: failedRead(path, fragment.cause) };
  const { root, realPath: folder } = fragment.folder;
  try {
    const realPath = fragment.linked ? root.resolve(path).path : childPath(folder, fragment.name);
    const content = fragment.linked ? root.read(realPath) : root.disk.read(realPath);
    if (content === undefined) {
      diagnostics.push({
        severity: 'warning',
        code: 'bad-link',
        file: path,
        message: `the link leads to ${realPath}, which does not exist`,
      });
      return undefined;
    }
    if (content === '' && realPath !== '/dev/null') {
      const message = `the file is empty, which masks ${fragment.name}; write the unit into it or remove it, or link it to /dev/null if a mask is meant`;
      diagnostics.push({ severity: 'warning', code: 'empty-file', file: path, message });
    }
    return { fragment: content === '' ? { maskedBy: path } : parse(content, path), realPath };
  } catch (error) {
    return { fragment: failedRead(path, error) };
  }
}

const failedRead = (path: string, error: unknown): UnitFile => unreadableFile(path, readFault(path, error));

function readDropIn(item: Item, parse: typeof parseUnitFile, diagnostics: Diagnostic[]): UnitFile[] {
  if ('generated' in item) return 'sections' in item.generated ? [item.generated] : [];
  if (isLeftover(item.name)) return [];
  if (!item.name.endsWith('.conf')) {
    diagnostics.push({
      severity: 'note',
      code: 'ignored-file',
      file: item.path,
      message: "it is ignored: a drop-in's name ends in .conf",
    });
    return [];
  }
  try {
    const content = item.root.read(item.path);
    return [content === undefined ? failedRead(item.path, 'its link leads nowhere') : parse(content, item.path)];
  } catch (error) {
    return [failedRead(item.path, error)];
  }
}
