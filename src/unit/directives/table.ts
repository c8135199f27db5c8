// The one table of directives: it drives parsing, defaults, "did you mean" and docs/directives.md.

import type { UnitType } from '../names.js';
import { EXEC, type ExecSettings } from './exec.js';
import { EXTENSION } from './extension.js';
import { RESOURCES, SLICE } from './resources.js';
import type { Row, Table } from './row.js';
import { SCOPE } from './scope.js';
import { KILL, SERVICE } from './service.js';
import { SOCKET } from './socket.js';
import { AUTOMOUNT, MOUNT, SWAP } from './storage.js';
import { PATH, TIMER } from './triggers.js';
import { INSTALL, UNIT } from './unit.js';

/** A group's name is the field of a Unit that holds its settings. */
export const GROUPS = {
  unit: UNIT,
  install: INSTALL,
  service: SERVICE,
  exec: EXEC,
  kill: KILL,
  resources: RESOURCES,
  socket: SOCKET,
  timer: TIMER,
  path: PATH,
  mount: MOUNT,
  automount: AUTOMOUNT,
  swap: SWAP,
  slice: SLICE,
  extension: EXTENSION,
  scope: SCOPE,
} as const satisfies Record<string, Table>;

export type Group = keyof typeof GROUPS;

const RUNS_PROCESSES = ['exec', 'kill', 'resources'] as const;

const SECTIONS = {
  Unit: ['unit'],
  Install: ['install'],
  Service: ['service', ...RUNS_PROCESSES],
  Socket: ['socket', ...RUNS_PROCESSES],
  Mount: ['mount', ...RUNS_PROCESSES],
  Swap: ['swap', ...RUNS_PROCESSES],
  Timer: ['timer'],
  Path: ['path'],
  Automount: ['automount'],
  Slice: ['slice', 'resources'],
  Scope: ['scope', 'kill', 'resources'],
  Target: [],
  Device: [],
  'X-Bootwave': ['extension'],
} as const satisfies Record<string, readonly Group[]>;

export type SectionName = keyof typeof SECTIONS;

export const SECTION_NAMES = Object.keys(SECTIONS) as readonly SectionName[];

const OWN_SECTIONS = new Map(SECTION_NAMES.map((name) => [name.toLowerCase(), name]));

export const ownSection = (type: UnitType): SectionName => OWN_SECTIONS.get(type) as SectionName;

export const groupsOf = (section: SectionName): readonly Group[] => SECTIONS[section];

export interface Directive {
  readonly key: string;
  readonly group: Group;
  readonly row: Row;
}

const bySection = new Map<SectionName, ReadonlyMap<string, Directive>>();

export function directivesOf(section: SectionName): ReadonlyMap<string, Directive> {
  let directives = bySection.get(section);
  if (!directives) {
    const made = new Map<string, Directive>();
    for (const group of groupsOf(section)) {
      const rows: Table = GROUPS[group];
      for (const key in rows) made.set(key, { key, group, row: rows[key] as Row });
    }
    directives = made;
    bySection.set(section, directives);
  }
  return directives;
}

const byGroup = new Map<Group, object>();

/** Whether a unit sets none of the keys that say how its commands run. */
export const setsNothing = (exec: ExecSettings): boolean => exec === defaultsOf('exec');

/** A group's values where nothing is set. A unit's settings inherit from this object and hold only what differs. */
export function defaultsOf(group: Group): object {
  let defaults = byGroup.get(group);
  if (!defaults) {
    const rows: Table = GROUPS[group];
    const fallbacks: [string, unknown][] = [];
    for (const key in rows) {
      const row = rows[key] as Row;
      if (row.kind === 'setting') fallbacks.push([key, row.fallback]);
    }
    defaults = Object.fromEntries(fallbacks);
    byGroup.set(group, defaults);
  }
  return defaults;
}
