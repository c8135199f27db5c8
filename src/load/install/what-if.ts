// A system as it would be after some changes. No file is touched.

import { basename, dirname, posix, resolve } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { childPath, Root } from '../../base/root.js';
import { didYouMean } from '../../base/suggest.js';
import { completeName, isUnitName } from '../../unit/names.js';
import { readGivenFile } from '../disk.js';
import { Overlay } from '../overlay.js';
import type { Layout } from '../search/layout.js';
import { UnitStore } from '../search/store.js';
import { failOn } from './fault.js';
import { Installer } from './install.js';
import { applyChanges, linksIn } from './links.js';

export interface WhatIf {
  /** Unit files, drop-ins or an fstab, as if copied into place. */
  readonly add?: readonly string[];
  readonly enable?: readonly string[];
  readonly disable?: readonly string[];
  readonly mask?: readonly string[];
}

/** The same layout with these files written over it. */
export function withFiles(layout: Layout, files: Iterable<readonly [path: string, content: string]>): Layout {
  const disk = new Overlay(layout.disk);
  const root = new Root(disk);
  for (const [path, content] of files)
    disk.write(childPath(root.makeDirectory(posix.dirname(path)), posix.basename(path)), content);
  return { ...layout, disk };
}

export function withChanges(layout: Layout, { add = [], enable = [], disable = [], mask = [] }: WhatIf): Layout {
  if (add.length + enable.length + disable.length + mask.length === 0) return layout;
  const changed = withFiles(
    layout,
    add.map((file) => [destinationOf(file, layout), readGivenFile(file)]),
  );
  for (const [verb, names] of [
    ['disable', disable],
    ['enable', enable],
  ] as const) {
    if (names.length === 0) continue;
    const store = new UnitStore(changed);
    const installer = new Installer(store, { force: true });
    // A removed package can leave its links behind, and those can be disabled.
    const linked = verb === 'disable' ? linksIn(store.root, layout.configFolder).map(({ name }) => name) : [];
    for (const name of names)
      installer[verb](
        linked.includes(completeName(name)) ? completeName(name) : existingName(store, `--${verb}`, name),
      );
    failOn(installer.faults);
    applyChanges(store.root, installer.changes);
  }
  const store = new UnitStore(changed);
  // The link takes the place even of a unit file that a real `mask` would refuse to replace.
  for (const name of mask.map((word) => existingName(store, '--mask', word)))
    store.root.link(childPath(layout.configFolder, name), '/dev/null');
  return changed;
}

/** A what-if about a unit that is not there changes nothing, and would pass for an answer. */
function existingName(store: UnitStore, flag: string, word: string): string {
  const { name, loadState } = store.load(completeName(word));
  if (loadState !== 'not-found' || store.makerOf(name)) return name;
  const hint = didYouMean(name, store.fileNames()) || '; check the name, or supply its file with --add';
  throw new BootwaveError(`${flag} ${word}: there is no unit file for ${name}${hint}`);
}

function destinationOf(file: string, layout: Layout): string {
  const name = basename(file);
  const folder = basename(dirname(resolve(file)));
  if (isUnitName(name)) return childPath(layout.configFolder, name);
  if (name.endsWith('.conf') && folder.endsWith('.d')) return childPath(layout.configFolder, `${folder}/${name}`);
  if (name === 'fstab' && layout.kind !== 'folders') return '/etc/fstab';
  throw new BootwaveError(
    `${file} cannot be added: expected a unit file, a drop-in such as a.service.d/x.conf, or fstab`,
    2,
  );
}
