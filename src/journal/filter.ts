// Which entries a read is after.

import { BootwaveError, messageOf } from '../base/errors.js';
import { globMatcher } from '../base/glob.js';
import { groupBy } from '../base/lists.js';
import { quote } from '../base/strings.js';
import { isFieldName, logLevel } from '../unit/log-levels.js';
import { bytesOf, compare, type Field, nameOf, type Position, parseCursor, valueIn } from './entry.js';
import { MANAGER_UNIT } from './format.js';
import type { Clause, Search } from './source.js';

/** An entry must pass every test that is given. Within one list, any item will do. */
export interface LogFilter {
  /** Names or patterns. */
  readonly units?: readonly string[];
  /** Values of SYSLOG_IDENTIFIER. */
  readonly tags?: readonly string[];
  /** A priority such as `err` or `3`, for it and all that are more urgent, or a range such as `err..notice`. */
  readonly priority?: string | number;
  /** A regular expression for the message. One with no capital letter ignores case, unless `caseSensitive` says otherwise. */
  readonly pattern?: string;
  readonly caseSensitive?: boolean;
  /** A boot's id, or `0` for the newest, `-1` for the one before it, and `1` for the oldest. */
  readonly boot?: string | number;
  /** Milliseconds since the Unix epoch. */
  readonly since?: number;
  readonly until?: number;
  /** `FIELD=value` words as journalctl takes them: any value for one field, every field, and `+` for "or". */
  readonly matches?: readonly string[];
  /** Cursors. The entries that they name are left out, unless `inclusive` is set. */
  readonly after?: string;
  readonly before?: string;
  readonly inclusive?: boolean;
  /** Also the manager's lines about each unit, such as "Started". In a system this reads the journal's files. */
  readonly all?: boolean;
}

/** Units of a user's manager, as the system's journal has them. They count beside `units`. */
export interface UserUnits {
  readonly uid: number;
  /** Names or patterns. */
  readonly names: readonly string[];
}

const COREDUMP = 'MESSAGE_ID=fc2e22bc6ee647b6b90729ab34a250b1';

/** A field that names the unit of an entry, and the fields that the entry must have for it to be believed. */
type Claim = readonly [name: string, ...proof: Field[]];

const SYSTEM_CLAIMS: readonly Claim[] = [
  ['_SYSTEMD_UNIT'],
  ['_SYSTEMD_SLICE'],
  ['UNIT', `_SYSTEMD_UNIT=${MANAGER_UNIT}`],
  ['UNIT', '_PID=1'],
  ['OBJECT_SYSTEMD_UNIT', '_UID=0'],
  ['COREDUMP_UNIT', '_UID=0', COREDUMP],
];

const userClaims = (uid: number): Claim[] => [
  ...['_SYSTEMD_USER_UNIT', '_SYSTEMD_USER_SLICE', 'USER_UNIT'].map((name): Claim => [name, `_UID=${uid}`]),
  ...['OBJECT_SYSTEMD_USER_UNIT', 'COREDUMP_USER_UNIT'].flatMap((name) =>
    [uid, 0].map((sender): Claim => [name, `_UID=${sender}`]),
  ),
];

/** Everything but the pattern, which can be slow and so is tried apart. `boot` must be an id by now. */
export function searchFor(filter: LogFilter & { readonly userUnits?: UserUnits }, isBackward: boolean): Search {
  const { units = [], tags = [], priority, boot, matches = [], since = 0, until, inclusive, userUnits } = filter;
  const clauses: Clause[] = [];
  if (tags.length > 0) clauses.push(clauseOf(tags.map((tag) => `SYSLOG_IDENTIFIER=${bytesOf(tag)}`)));
  if (priority !== undefined)
    clauses.push(clauseOf(prioritiesIn(String(priority)).map((level) => `PRIORITY=${level}`)));
  if (boot !== undefined) clauses.push(clauseOf([`_BOOT_ID=${boot}`]));
  const tests = clauses.map((clause) => (fields: readonly Field[]) => fulfils(fields, clause));

  const groups = groupsOf(matches);
  if (groups.length > 0) {
    const alternatives = groups.map((group) => [...groupBy(group, nameOf).values()]);
    const all = alternatives.map((group) => group.map(clauseOf));
    tests.push((fields) => all.some((group) => group.every((clause) => fulfils(fields, clause))));
    clauses.push(...(all.length === 1 ? all.flat() : [clauseOf(alternatives.flatMap(([first = []]) => first))]));
  }
  const claims = [
    ...claimsOn(units, SYSTEM_CLAIMS),
    ...(userUnits ? claimsOn(userUnits.names, userClaims(userUnits.uid)) : []),
  ];
  if (claims.length > 0) {
    tests.push((fields) => claims.some(({ holds }) => holds(fields)));
    clauses.push(new Map(claims.map(({ name, isWanted }) => [name, isWanted])));
  }

  const [after, before] = [filter.after, filter.before].map((cursor) =>
    cursor === undefined ? undefined : parseCursor(cursor),
  );
  const isOutside = (order: number): boolean => order > 0 || (order === 0 && !inclusive);
  // A whole number of milliseconds stands for all of that millisecond, since an entry's time is given rounded down.
  const last = Math.round(1000 * (until ?? Number.POSITIVE_INFINITY)) + (Number.isInteger(until) ? 999 : 0);
  const first = Math.round(1000 * since);
  return {
    isBackward,
    isTooEarly: (at: Position) => at.time < first || (after !== undefined && isOutside(compare(after, at))),
    isTooLate: (at: Position) => at.time > last || (before !== undefined && isOutside(compare(at, before))),
    accepts: (fields) => tests.every((test) => test(fields)),
    readsMessage: matches.some((match) => match.startsWith('MESSAGE=')),
    // Nearly every message is a value of its own, so going through those would be no quicker than through the entries.
    clauses: clauses.filter((clause) => !clause.has('MESSAGE')),
  };
}

function claimsOn(units: readonly string[], claims: readonly Claim[]) {
  const matchers = units.map(globMatcher);
  return (units.length > 0 ? claims : []).map(([name, ...proof]) => {
    const isWanted = (unit: string | undefined): boolean => unit !== undefined && matchers.some((test) => test(unit));
    const holds = (fields: readonly Field[]): boolean =>
      isWanted(valueIn(fields, name)) && proof.every((field) => fields.includes(field));
    return { name, isWanted, holds };
  });
}

function fulfils(fields: readonly Field[], clause: Clause): boolean {
  for (const [name, test] of clause)
    for (const field of fields)
      if (field[name.length] === '=' && field.startsWith(name) && test(field.slice(name.length + 1))) return true;
  return false;
}

const clauseOf = (fields: readonly Field[]): Clause =>
  new Map(Array.from(groupBy(fields, nameOf), ([name, same]) => [name, (value) => same.includes(`${name}=${value}`)]));

function groupsOf(matches: readonly string[]): Field[][] {
  const groups: Field[][] = [[]];
  for (const match of matches) {
    if (match === '+') groups.push([]);
    else if (match.includes('=') && isFieldName(nameOf(match)) && !match.startsWith('__'))
      groups.at(-1)?.push(bytesOf(match));
    else
      throw new BootwaveError(
        `${quote(match)} is not a match; expected FIELD=value, with the field's name in capitals`,
        2,
      );
  }
  if (matches.length > 0 && groups.some((group) => group.length === 0))
    throw new BootwaveError('"+" must stand between two matches', 2);
  return matches.length > 0 ? groups : [];
}

function prioritiesIn(text: string): number[] {
  try {
    const ends = (text.includes('..') ? text.split(/\.\.(.*)/s, 2) : ['0', text]).map(logLevel);
    const first = Math.min(...ends);
    return Array.from({ length: Math.max(...ends) - first + 1 }, (_, index) => first + index);
  } catch (error) {
    throw new BootwaveError(messageOf(error), 2);
  }
}
