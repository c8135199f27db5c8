// A picture is sent to others, to whom the folders of its author's machine mean nothing.
import { posix } from 'node:path';
import type { Planned } from '../../../explain/planned.js';
import { BUILT_IN_FOLDER } from '../../../load/search/search-path.js';

/** Gives what cuts each path in a text down to the name of its folder of units. A path inside a system's root stays. */
export function portablePaths(plans: readonly Pick<Planned, 'store'>[]): (text: string) => string {
  const folders = plans.flatMap(({ store: { layout } }) =>
    layout.kind === 'folders' ? [...layout.searchPath, ...(layout.project ? [layout.project.folder] : [])] : [],
  );
  const names = new Map(folders.filter((folder) => folder !== '/').map((folder) => [folder, posix.basename(folder)]));
  names.set(BUILT_IN_FOLDER, 'bootwave/targets');
  const longestFirst = [...names.keys()].sort((a, b) => b.length - a.length);
  const escaped = longestFirst.map((folder) => folder.replace(/[^\w/]/g, '\\$&'));
  const pattern = new RegExp(`(?<![\\w./-])(?:${escaped.join('|')})(?=/)`, 'g');
  return (text) => text.replace(pattern, (folder) => names.get(folder) ?? folder);
}
