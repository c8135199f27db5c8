// The files with which an administrator changes a packaged unit: drop-ins, and copies that hide the package's own.

import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { BootwaveError, explained } from '../../base/errors.js';
import type { Layout } from '../search/layout.js';
import type { UnitStore } from '../search/store.js';
import type { Change } from './links.js';

const isPackaged = (folder: string): boolean => /^\/(usr|lib)\//.test(folder);

/** Folders that the administrator writes to. The generators' folders and the one for portable services are not among them. */
const isAdministrators = (folder: string): boolean =>
  !isPackaged(folder) && !/\/generator[.\w]*$|\.attached$/.test(folder);

/** What `revert` removes. A unit file that hides no packaged one is the only copy, and stays. */
export function overridesOf({ root, layout }: UnitStore, names: readonly string[]): Change[] {
  if (!layout.searchPath.some(isPackaged))
    throw new BootwaveError('a folder of units has no packaged version to go back to; use your version control');
  const paths = [...new Set(names)].flatMap((name) => {
    const hasOriginal = layout.searchPath.some(
      (folder) => isPackaged(folder) && root.stat(`${folder}/${name}`)?.kind === 'file',
    );
    return layout.searchPath.filter(isAdministrators).flatMap((folder) => {
      const dropIns = `${folder}/${name}.d`;
      const kind = root.resolve(dropIns, false).entry?.kind;
      const entries = kind === 'directory' ? [...root.list(dropIns)] : [];
      const files = entries
        .filter(([, each]) => each !== 'directory')
        .map(([file]) => `${dropIns}/${file}`)
        .sort();
      const hidesOriginal = hasOriginal && root.resolve(`${folder}/${name}`, false).entry !== undefined;
      return [
        ...files,
        ...(kind && files.length === entries.length ? [dropIns] : []),
        ...(hidesOriginal ? [`${folder}/${name}`] : []),
      ];
    });
  });
  return paths.map((path) => ({ kind: 'remove', path }));
}

/** Undefined for a folder of units, which has no place for the files of transient units. */
export const transientFolder = ({ searchPath }: Layout): string | undefined =>
  searchPath.find((path) => path.endsWith('/systemd/transient'));

/** Where `set-property` keeps its drop-ins: a folder that comes before all others in the search path. */
export function controlFolder({ searchPath, directories }: Layout, isRuntime: boolean): string {
  const folder = searchPath.find(
    (each) => each.endsWith('.control') && each.startsWith(`${directories.Runtime}/`) === isRuntime,
  );
  if (folder === undefined)
    throw new BootwaveError('a folder of units has no place for set-property; edit the unit file instead');
  return folder;
}

/** Writes a file, and the folders above it, so that a reader sees the old text or the new and never a part. */
export function writeWhole(file: string, text: string): void {
  const draft = `${posix.dirname(file)}/.#${posix.basename(file)}.new${process.pid}`;
  explained(`cannot write ${file}`, () => {
    mkdirSync(posix.dirname(file), { recursive: true, mode: 0o755 });
    writeFileSync(draft, text, { mode: 0o644, flag: 'wx' });
    renameSync(draft, file);
  });
}
