// Makes up project.target, which stands in for default.target in a project where nothing is enabled.

import type { Root } from '../../base/root.js';
import type { Dependency } from '../../unit/dependency.js';
import { compareNames, isTemplate, stemOf } from '../../unit/names.js';
import { acceptsEach, type Unit } from '../../unit/unit.js';
import { Draft, Generated } from '../generators/generated.js';
import { PROJECT_TARGET, type Project } from './project.js';

/** default.target, the targets that it pulls in, and their subfolders. */
const PART_OF_DEFAULT =
  /^(default|graphical|multi-user|basic|sysinit|sockets|timers|paths)\.target(\.(wants|requires|upholds|d))?$/;

export const STARTS: readonly Dependency['kind'][] = [
  'Wants',
  'Requires',
  'BindsTo',
  'Upholds',
  'OnFailure',
  'OnSuccess',
];

const markerOf = ({ marker, folder }: Project) => marker ?? { file: folder, line: 1 };

/** The layer of the search path that holds project.target, and the alias to it. */
export function generateProjectTarget(project: Project, root: Root, folders: readonly string[]): Generated {
  const layer = new Generated();
  const target = new Draft(markerOf(project)).set('Unit', 'Description', "All of the project's units");
  layer.units.set(PROJECT_TARGET, target);
  const isEnabling = (folder: string, name: string): boolean =>
    PART_OF_DEFAULT.test(name) && (name.endsWith('.target') || root.list(`${folder}/${name}`).size > 0);
  const hasEnabled = folders.some((folder) => [...root.list(folder).keys()].some((name) => isEnabling(folder, name)));
  if (!hasEnabled) layer.aliases.set('default.target', PROJECT_TARGET);
  return layer;
}

/** Whether a file of this name is started by `up` when nothing is enabled, unless another unit starts it. */
export const isStartable = (name: string): boolean => /\.(service|socket|timer|path)$/.test(name) && !isTemplate(name);

/** What project.target wants: each unit that no other one starts. */
export function projectWants(
  project: Project,
  units: readonly Unit[],
  realName: (name: string) => string,
): Dependency[] {
  const present = units.filter(({ loadState }) => loadState !== 'masked' && loadState !== 'not-found');
  const starts = new Map(present.map((unit) => [unit.name, startedBy(unit).map(realName)]));
  const reach = (first: string): Set<string> => {
    const reached = new Set([first]);
    for (const name of reached) for (const other of starts.get(name) ?? []) reached.add(other);
    return reached;
  };
  // Of units that start each other, as a socket and its service may, one has to be chosen. Services come last.
  const isService = (name: string): number => Number(name.endsWith('.service'));
  const names = [...starts.keys()].sort((a, b) => isService(a) - isService(b) || compareNames(a, b));
  const chosen = new Set<string>();
  const covered = new Set<string>();
  for (const name of names) {
    if (covered.has(name)) continue;
    for (const other of reach(name)) {
      covered.add(other);
      chosen.delete(other);
    }
    chosen.add(name);
  }
  const origin = { kind: 'file', ...markerOf(project) } as const;
  return [...chosen].sort(compareNames).map((name) => ({ kind: 'Wants', name, origin }));
}

function startedBy(unit: Unit): string[] {
  const namesake = `${stemOf(unit.name)}.service`;
  const pulled = unit.dependencies.filter(({ kind }) => STARTS.includes(kind)).map(({ name }) => name);
  if (unit.type === 'timer') return [...pulled, unit.timer.Unit ?? namesake];
  if (unit.type === 'path') return [...pulled, unit.path.Unit ?? namesake];
  if (unit.type === 'socket' && !acceptsEach(unit)) return [...pulled, unit.socket.Service ?? namesake];
  return pulled;
}
