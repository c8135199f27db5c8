// Which entries a read is after.
import { BootwaveError, messageOf } from '../base/errors.js';
import { globMatcher } from '../base/glob.js';
import { groupBy } from '../base/lists.js';
import { quote } from '../base/strings.js';
import { isFieldName, logLevel } from '../unit/log-levels.js';
import { bytesOf, compare, type Field, nameOf, type Position, parseCursor, valueIn } from './entry.js';
import { unitIn } from './format.js';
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

/** Fields by which root's tools speak about a unit. */
const ABOUT_UNIT = ['OBJECT_SYSTEMD_UNIT', 'COREDUMP_UNIT'];

const POSIX_CLASSES: Readonly<Record<string, string>> = {
  alpha: 'a-zA-Z',
  digit: '0-9',
  alnum: 'a-zA-Z0-9',
  upper: 'A-Z',
  lower: 'a-z',
  space: '\\s',
  blank: ' \\t',
  xdigit: '0-9a-fA-F',
  punct: '!-/:-@[-`{-~',
};

/** Everything but the pattern, which can be slow and so is tried apart. `boot` must be an id by now. */
export function searchFor(filter: LogFilter, isBackward: boolean): Search {
  const { units = [], tags = [], priority, boot, matches = [], since = 0, until, inclusive } = filter;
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
  if (units.length > 0) {
    const matchers = units.map(globMatcher);
    const isWanted = (unit: string | undefined): boolean => unit !== undefined && matchers.some((test) => test(unit));
    tests.push((fields) => isAbout(fields, isWanted));
    clauses.push(new Map(['_SYSTEMD_UNIT', 'UNIT', ...ABOUT_UNIT].map((name) => [name, isWanted])));
  }

  const [after, before] = [filter.after, filter.before].map((cursor) =>
    cursor === undefined ? undefined : parseCursor(cursor),
  );
  const isOutside = (order: number): boolean => order > 0 || (order === 0 && !inclusive);
  // A whole number of milliseconds stands for all of that millisecond, since an entry's time is given rounded down.
  const last = until === undefined ? Number.POSITIVE_INFINITY : 1000 * until + (Number.isInteger(until) ? 999 : 0);
  return {
    isBackward,
    isTooEarly: (at: Position) => at.time < 1000 * since || (after !== undefined && isOutside(compare(after, at))),
    isTooLate: (at: Position) => at.time > last || (before !== undefined && isOutside(compare(at, before))),
    accepts: (fields) => tests.every((test) => test(fields)),
    readsMessage: matches.some((match) => match.startsWith('MESSAGE=')),
    // Nearly every message is a value of its own, so going through those would be no quicker than through the entries.
    clauses: clauses.filter((clause) => !clause.has('MESSAGE')),
  };
}

/** Takes the two things of PCRE's that people type and that JavaScript lacks: a leading `(?i)`, and `[[:digit:]]`. */
export function patternOf({ pattern, caseSensitive }: LogFilter): RegExp | undefined {
  if (pattern === undefined) return undefined;
  const source = pattern
    .replace(/^\(\?i\)/, '')
    .replace(/\[:(\w+):\]/g, (whole, name) =>
      Object.hasOwn(POSIX_CLASSES, name) ? (POSIX_CLASSES[name] as string) : whole,
    );
  const ignoresCase = pattern.startsWith('(?i)') || !(caseSensitive ?? /\p{Lu}/u.test(pattern));
  try {
    return new RegExp(source, ignoresCase ? 'i' : '');
  } catch (error) {
    throw new BootwaveError(
      `${quote(pattern)} is not a pattern: ${messageOf(error).replace(/^.*: /s, '').toLowerCase()}`,
      2,
    );
  }
}

/** A sender can name any unit in UNIT=, so that counts only from the manager. */
function isAbout(fields: readonly Field[], isWanted: (unit: string | undefined) => boolean): boolean {
  if (isWanted(unitIn(fields)) || isWanted(valueIn(fields, '_SYSTEMD_UNIT'))) return true;
  return fields.includes('_UID=0') && ABOUT_UNIT.some((name) => isWanted(valueIn(fields, name)));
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
    else if (match.includes('=') && isFieldName(nameOf(match))) groups.at(-1)?.push(bytesOf(match));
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
