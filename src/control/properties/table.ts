// The one table of properties. The bus sends its values as they are, and `systemctl show` and the REST API print them.

import type { Value } from '../../dbus/types.js';
import { type Group, ownSection } from '../../unit/directives/table.js';
import type { UnitType } from '../../unit/names.js';
import { type Declaration, declarationsOf } from './catalogue.js';
import { BEYOND_EXEC_SETTINGS, OF_EXECUTION } from './of-execution.js';
import { OF_JOB, OF_MANAGER } from './of-manager.js';
import { OF_RESOURCES } from './of-resources.js';
import { OF_TYPE } from './of-types.js';
import { OF_UNIT } from './of-unit.js';
import { settingReader } from './settings.js';
import { unsetValue } from './unset.js';
import type { JobView, ManagerView, Readers, UnitView } from './view.js';

export type Source<View> = (view: View) => object | undefined;

export interface Property<View> extends Declaration {
  read(view: View): Value;
  /** Gives the group of settings that alone decides the value, where one does. */
  readonly source?: Source<View>;
}

/** By name, in systemd's order. */
export type PropertyTable<View> = ReadonlyMap<string, Property<View>>;

/** A property with no reader describes something that bootwave does not have, and always reads as unset. */
function tableOf<View>(
  declarations: readonly Declaration[],
  readerOf: (declaration: Declaration) => Readers<View>[string] | undefined,
  sourceOf?: (declaration: Declaration) => Source<View> | undefined,
): PropertyTable<View> {
  return new Map(
    declarations.map((declaration) => {
      const reader = readerOf(declaration);
      // A client that only listens for signals never has most of them read.
      let unset: Value | undefined;
      return [
        declaration.name,
        {
          ...declaration,
          source: sourceOf?.(declaration),
          read(view: View): Value {
            const value = reader?.(view);
            if (value !== undefined) return value;
            unset ??= unsetValue(declaration);
            return unset;
          },
        },
      ];
    }),
  );
}

function readersOf(owner: UnitType | 'unit'): Readers<UnitView> {
  if (owner === 'unit') return OF_UNIT;
  const runsCommands = ['service', 'socket', 'mount', 'swap'].includes(owner);
  const common = { ...OF_RESOURCES, Result: ({ status }: UnitView) => status.result };
  // Each table is used only with units of its own type, which the type checker cannot follow.
  return { ...common, ...(runsCommands && OF_EXECUTION), ...OF_TYPE[owner] } as Readers<UnitView>;
}

/** A unit that sets keys which bootwave does not read has values that no group holds. */
const groupSource =
  (group: Group): Source<UnitView> =>
  ({ unit, unreadLines }) =>
    unreadLines.size > 0 ? undefined : (unit as unknown as Record<Group, object>)[group];

const SOURCES = { exec: groupSource('exec'), kill: groupSource('kill'), resources: groupSource('resources') };

/** Most units share their settings of these three groups, which make up most of the properties. */
function sourceFor({ name, group }: Declaration, readers: Readers<UnitView>): Source<UnitView> | undefined {
  const isLive = name in readers && (group !== 'exec' || BEYOND_EXEC_SETTINGS.test(name));
  return group && !isLive ? SOURCES[group] : undefined;
}

const unitTables = new Map<string, PropertyTable<UnitView>>();

/** The properties that all units have, or those of one type. Each table is made at its first use. */
export function unitProperties(owner: UnitType | 'unit'): PropertyTable<UnitView> {
  const known = unitTables.get(owner);
  if (known) return known;
  const readers = readersOf(owner);
  const section = owner === 'unit' ? 'Unit' : ownSection(owner);
  const table = tableOf(
    declarationsOf(owner),
    (each) => readers[each.name] ?? settingReader(section, each),
    (each) => sourceFor(each, readers),
  );
  unitTables.set(owner, table);
  return table;
}

export const MANAGER_PROPERTIES: PropertyTable<ManagerView> = tableOf(
  declarationsOf('manager'),
  ({ name }) => OF_MANAGER[name],
);

export const JOB_PROPERTIES: PropertyTable<JobView> = tableOf(declarationsOf('job'), ({ name }) => OF_JOB[name]);
