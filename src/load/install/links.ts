import { posix } from 'node:path';
import { explained } from '../../base/errors.js';
import { childPath, type Root } from '../../base/root.js';

export type Change =
  | { readonly kind: 'link'; readonly path: string; readonly target: string }
  | { readonly kind: 'remove'; readonly path: string };

export interface Link {
  readonly path: string;
  readonly name: string;
  /** As written in the link. */
  readonly target: string;
  /** It is in a `.wants/` folder or its like. */
  readonly isDependency: boolean;
}

/** The links in a folder of the search path and in its dependency folders. */
export function linksIn(root: Root, folder: string, isDependency = false): Link[] {
  return [...root.list(folder)].flatMap(([name, kind]): Link[] => {
    const path = childPath(folder, name);
    if (!isDependency && /\.(wants|requires|upholds)$/.test(name)) return linksIn(root, path, true);
    return kind === 'link' ? [{ path, name, target: root.readLink(path) ?? '', isDependency }] : [];
  });
}

export function applyChanges(root: Root, changes: readonly Change[]): void {
  for (const change of changes)
    if (change.kind === 'link') explained(`cannot make ${change.path}`, () => root.link(change.path, change.target));
    else explained(`cannot remove ${change.path}`, () => removeLink(root, change.path));
}

function removeLink(root: Root, path: string): void {
  root.remove(path);
  const folder = posix.dirname(path);
  if (/\.(wants|requires|upholds)$/.test(folder) && root.readLink(folder) === undefined && root.list(folder).size === 0)
    root.remove(folder);
}
