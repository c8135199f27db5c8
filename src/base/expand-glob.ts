import { globMatcher, isGlob } from './glob.js';
import { childPath, type Root } from './root.js';

/** The paths that exist and match a pattern, in order. A wildcard does not match a leading dot. */
export function expandGlob(root: Root, pattern: string): string[] {
  let paths = ['/'];
  for (const part of pattern.split('/').filter(Boolean)) {
    const matches = globMatcher(part);
    const namesIn = (folder: string): string[] => {
      if (!isGlob(part)) return [part];
      const names = root.stat(folder)?.kind === 'directory' ? [...root.list(folder).keys()] : [];
      return names.filter((name) => matches(name) && (part.startsWith('.') || !name.startsWith('.'))).sort();
    };
    paths = paths.flatMap((folder) => namesIn(folder).map((name) => childPath(folder, name)));
  }
  return paths.filter((path) => root.stat(path));
}
