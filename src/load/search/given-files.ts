import { existsSync } from 'node:fs';
import { isAbsolute, posix, relative, resolve, sep } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { withoutSuffix } from '../../base/strings.js';
import { isUnitName } from '../../unit/names.js';
import { readGivenFile } from '../disk.js';
import { withFiles } from '../install/what-if.js';
import { type Layout, pathOnDisk } from './layout.js';

export interface GivenFile {
  /** The unit that the file is, or is a drop-in of. */
  readonly unit: string;
  /** As diagnostics name it. */
  readonly path: string;
  /** It lies outside the system's own search path. */
  readonly uninstalled: boolean;
}

/** A word is a file where it has a slash, or a unit file of that name is in the current folder. */
export const looksLikeFile = (word: string): boolean =>
  word.includes('/') || word.includes(sep) || (isUnitName(word) && existsSync(word));

/** Puts the folders of files from the command line at the front of the search path. */
export function withGivenFiles(
  layout: Layout,
  files: readonly string[],
  rootFolder?: string,
): { layout: Layout; given: GivenFile[] } {
  const copies: [string, string][] = [];
  const folders = new Set<string>();
  const given = files.map((file) => {
    const content = readGivenFile(file);
    const inRoot = rootFolder === undefined ? undefined : relative(resolve(rootFolder), resolve(file));
    const isInRoot = inRoot !== undefined && !inRoot.startsWith('..') && !isAbsolute(inRoot);
    const path = isInRoot ? `/${inRoot.split(sep).join('/')}` : pathOnDisk(resolve(file));
    if (rootFolder !== undefined && !isInRoot) copies.push([path, content]);

    const unitPath = path.endsWith('.conf') ? withoutSuffix(posix.dirname(path), '.d') : path;
    const folder = posix.dirname(unitPath);
    const unit = posix.basename(unitPath);
    if (!isUnitName(unit))
      throw new BootwaveError(
        `${file} is neither a unit file such as a.service nor a drop-in such as a.service.d/x.conf`,
        2,
      );
    folders.add(folder);
    return { unit, path, uninstalled: !layout.searchPath.includes(folder) };
  });
  return { layout: { ...withFiles(layout, copies), searchPath: [...folders, ...layout.searchPath] }, given };
}
