import { globMatcher } from '../../base/glob.js';
import { layeredFiles, type Root } from '../../base/root.js';
import { splitLines } from '../../unit/text.js';
import { splitOnSpace } from '../../unit/words.js';
import type { Layout } from '../search/layout.js';

export interface Preset {
  readonly action: 'enable' | 'disable' | 'ignore';
  /** Of a template. */
  readonly instances: readonly string[];
}

/** The first line that matches a unit decides; with none, it is enabled. */
export function readPresets(root: Root, layout?: Layout): (name: string) => Preset {
  const scope = layout?.configFolder.endsWith('/systemd/user') ? 'user' : 'system';
  const rules = layeredFiles(root, `systemd/${scope}-preset`, '.preset')
    .flatMap((path) => splitLines(root.read(path) ?? ''))
    .map(splitOnSpace)
    .flatMap(([action, pattern, ...instances]) =>
      pattern && (action === 'enable' || action === 'disable' || action === 'ignore')
        ? [{ action, instances, matches: globMatcher(pattern) } as const]
        : [],
    );
  return (name) => rules.find(({ matches }) => matches(name)) ?? { action: 'enable', instances: [] };
}
