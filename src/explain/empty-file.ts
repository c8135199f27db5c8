// Tells an empty unit file, which is mostly an accident, from a mask that someone meant.
import { pathOf } from '../load/name-map.js';
import type { UnitStore } from '../load/store.js';
import type { Diagnostic } from '../unit/diagnostic.js';

export function emptyFileOf(store: UnitStore, unit: string): Diagnostic | undefined {
  const { name, fragment } = store.names.resolve(unit);
  if (fragment?.kind !== 'file') return undefined;
  const file = pathOf(fragment);
  const entry = fragment.folder.root.stat(file);
  // Some images hold /dev/null as an empty file.
  if (entry?.kind !== 'file' || entry.size > 0 || fragment.folder.root.resolve(file).path === '/dev/null')
    return undefined;
  const message = `the file is empty, which masks ${name}; write the unit into it or remove it, or link it to /dev/null if a mask is meant`;
  return { severity: 'warning', code: 'empty-file', unit: name, file, message };
}
