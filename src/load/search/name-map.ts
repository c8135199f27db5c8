// Which file each unit name leads to, through overrides, aliases and templates.

import { posix } from 'node:path';
import { causeOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { NONE } from '../../base/lists.js';
import { childPath } from '../../base/root.js';
import type { Diagnostic } from '../../unit/diagnostic.js';
import {
  compareNames,
  instanceOf,
  isTemplate,
  isUnitName,
  templateOf,
  typeOf,
  withInstance,
} from '../../unit/names.js';
import type { UnitFile } from '../../unit/syntax.js';
import { Generated } from '../generators/generated.js';
import type { Folder, SearchPath } from './search-path.js';

export type Fragment =
  /** With `linked`, a link that leads out of the search path: to the unit's file, or to /dev/null. */
  | { readonly kind: 'file'; readonly folder: Folder; readonly name: string; readonly linked: boolean }
  | { readonly kind: 'generated'; readonly file: UnitFile; readonly name: string }
  | { readonly kind: 'unreachable'; readonly path: string; readonly name: string; readonly cause: string };

export type NameEntry =
  Fragment | { readonly kind: 'alias'; readonly target: string; readonly path: string | undefined };

const MAY_ALIAS: readonly string[] = ['service', 'socket', 'target', 'device', 'timer', 'path'];

export const pathOf = (fragment: Fragment): string =>
  fragment.kind === 'file'
    ? childPath(fragment.folder.path, fragment.name)
    : fragment.kind === 'generated'
      ? fragment.file.path
      : fragment.path;

export class NameMap {
  readonly entries = new Map<string, NameEntry>();
  /** About entries that were passed over, by their name. */
  readonly diagnostics = new Map<string, Diagnostic>();
  /** By the name of the file that they lead to. */
  private readonly aliases = new Map<string, string[]>();

  constructor(private readonly searchPath: SearchPath) {
    for (const layer of searchPath.layers) {
      if (layer instanceof Generated) {
        for (const [name, file] of layer.units) this.offer(name, { kind: 'generated', file, name });
        for (const [name, target] of layer.aliases) this.offer(name, { kind: 'alias', target, path: undefined });
      } else {
        layer.entries.forEach((kind, name) => {
          if (!isUnitName(name)) return;
          if (kind === 'file') this.offer(name, { kind, folder: layer, name, linked: false });
          else if (kind === 'link') this.offer(name, this.entries.has(name) ? undefined : this.readLink(layer, name));
          else
            this.passOver(
              layer,
              name,
              'unreadable',
              `it is ${kind === 'directory' ? 'a folder' : 'a FIFO, socket or device'}, not a unit file`,
            );
        });
      }
    }
    this.entries.forEach((entry, name) => {
      const end = entry.kind === 'alias' && this.follow(name)?.name;
      if (end) this.aliases.set(end, [...(this.aliases.get(end) ?? []), name].sort(compareNames));
    });
  }

  /** The unit's real name, and its file where it has one. */
  resolve(name: string): { readonly name: string; readonly fragment: Fragment | undefined } {
    const template = templateOf(name);
    const fragment = this.follow(name) ?? (template ? this.follow(template) : undefined);
    if (!fragment || fragment.kind === 'unreachable') return { name, fragment };
    if (!isTemplate(fragment.name)) return { name: fragment.name, fragment };
    const instance = withInstance(fragment.name, instanceOf(name) ?? '');
    // Where that instance has a file of its own, the alias is a second unit, made from the template.
    return { name: (this.follow(instance) ?? fragment) === fragment ? instance : name, fragment };
  }

  /** The other names of the unit whose real name this is. */
  aliasesOf(name: string): readonly string[] {
    const own = this.aliases.get(name) ?? NONE;
    const template = templateOf(name);
    const inherited = template && this.aliases.get(template);
    if (!inherited) return isTemplate(name) ? own.filter(isTemplate) : own;
    const instances = inherited.map((alias) =>
      isTemplate(alias) ? withInstance(alias, instanceOf(name) ?? '') : alias,
    );
    return [...new Set([...own, ...instances])].filter((alias) => alias !== name && this.resolve(alias).name === name);
  }

  private offer(name: string, entry: NameEntry | undefined): void {
    if (entry && !this.entries.has(name)) this.entries.set(name, entry);
  }

  private follow(name: string): Fragment | undefined {
    const first = this.entries.get(name);
    let entry = first;
    for (let links = 0; entry?.kind === 'alias'; links++) {
      if (links > LIMITS.linkDepth)
        return {
          kind: 'unreachable',
          name,
          path: (first?.kind === 'alias' && first.path) || name,
          cause: 'its aliases loop',
        };
      entry = this.entries.get(entry.target) ?? this.entries.get(templateOf(entry.target) ?? '');
    }
    return entry;
  }

  /** A link into the search path is an alias, and only its target's name counts. */
  private readLink(folder: Folder, name: string): NameEntry | undefined {
    const path = childPath(folder.path, name);
    let destination: string;
    try {
      destination = folder.root.destinationOf(folder.realPath, name);
    } catch (error) {
      return { kind: 'unreachable', name, path, cause: causeOf(error) };
    }
    if (!this.searchPath.contains(destination)) return { kind: 'file', folder, name, linked: true };
    const target = posix.basename(destination);
    if (destination === childPath(folder.realPath, name))
      return this.passOver(folder, name, 'bad-alias', 'it is a link to itself');
    if (target === name) return undefined;
    const fault = aliasFault(name, target);
    return fault ? this.passOver(folder, name, 'bad-alias', fault) : { kind: 'alias', target, path };
  }

  private passOver(folder: Folder, name: string, code: string, cause: string): undefined {
    this.diagnostics.set(name, {
      severity: 'warning',
      code,
      file: childPath(folder.path, name),
      message: `${name} is ignored here: ${cause}`,
    });
    return undefined;
  }
}

export function aliasFault(alias: string, target: string): string | undefined {
  if (!isUnitName(target) || typeOf(alias) !== typeOf(target))
    return `it cannot be another name for ${target}, which is not a .${typeOf(alias)} unit`;
  if (!MAY_ALIAS.includes(typeOf(alias))) return `a .${typeOf(alias)} unit cannot have another name`;
  const own = instanceOf(alias);
  const other = instanceOf(target);
  return own === other || (own && other === '')
    ? undefined
    : `it cannot be another name for ${target}, whose instance differs`;
}
