// Which ports a project's services ask for with FreePort=, and the names by which the whole stack knows them.

import { BootwaveError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { isTemplate, stemOf } from '../../unit/names.js';
import type { Unit } from '../../unit/unit.js';
import type { UnitStore } from '../search/store.js';
import { PROJECT_TARGET } from './project.js';
import { STARTS } from './target.js';

/** For each port of a unit: its own name for it, such as PORT, and the stack's, such as WORKER_2_PORT. */
export function portNamesOf(unit: Unit): [own: string, shared: string][] {
  const own = unit.type === 'service' ? [...new Set(unit.extension.FreePort)] : [];
  return own.map((name) => [name, `${stemOf(unit.name).replace(/\W/g, '_').toUpperCase()}_${name}`]);
}

/** Of every unit that has a file, of `more`, and of the instances that those start. */
export function portsAskedIn(files: UnitStore, more: readonly string[]): string[] {
  const own = files.fileNames().filter((name) => !isTemplate(name) && !files.isBuiltIn(name));
  const names = new Set([...own, 'default.target', ...more].map((name) => files.realName(name)));
  const askers = new Map<string, string>();
  // It starts only units that have a file, and loading it would read them all once more.
  names.delete(PROJECT_TARGET);
  for (const name of names) {
    const unit = files.load(name);
    for (const { kind, name: other } of unit.dependencies)
      if (STARTS.includes(kind) && names.size < LIMITS.derivedInstances) names.add(files.realName(other));
    for (const [, shared] of portNamesOf(unit)) {
      if (askers.has(shared))
        throw new BootwaveError(`${askers.get(shared)} and ${name} both have a port named ${shared}; rename one`, 2);
      askers.set(shared, name);
    }
  }
  return [...askers.keys()];
}
