// From journalctl's flags and matches to a query of the logs.
import { closeSync, existsSync, openSync, readFileSync, readSync, realpathSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { isGlob } from '../../base/glob.js';
import { bootId } from '../../journal/machine.js';
import type { LogQuery } from '../../journal/read.js';
import { boolean, integer } from '../../unit/directives/values.js';
import { logFacility } from '../../unit/log-levels.js';
import type { VersionRules } from '../../unit/version-rules.js';
import type { Arguments } from '../shared/arguments.js';
import { checkedName } from '../shared/names.js';
import { parseMoment } from '../shared/since.js';
import { isElsewhere, type Place } from './places.js';

const [USUAL_LINES, PAGER_END_LINES] = [10, 1000];
/** The kernel cuts a process's name to this. */
const LONGEST_COMMAND_NAME = 15;
/** A sender may use a number that has no name. */
const LAST_FACILITY = 127;

export interface Selection {
  /** With `isReversed` it runs from the newest entry on, and a cursor is where it starts on its way back. */
  readonly query: LogQuery;
  readonly isReversed: boolean;
  /** Parts of the query that apply only after the newest entries have been counted, and so may leave fewer. */
  readonly afterCounting: readonly ('pattern' | 'until')[];
}

/** What `-n` says. Undefined where it is not given. */
export function countOf(flags: Arguments): { readonly lines: number; readonly isOldest: boolean } | undefined {
  const text = flags.value('lines');
  if (text === undefined) return undefined;
  const lines = text === 'all' ? Number.POSITIVE_INFINITY : integer()(text || String(USUAL_LINES));
  return { lines, isOldest: text.startsWith('+') };
}

export function selectionOf(flags: Arguments, rules: VersionRules, place: Place): Selection {
  const [since, until] = ['since', 'until'].map((flag) =>
    flags.has(flag) ? parseMoment(flags.value(flag) ?? '') : undefined,
  );
  if (since !== undefined && until !== undefined && since > until)
    throw new BootwaveError('--since= must be before --until=');
  const [follows, cursor, pattern] = [flags.has('follow'), cursorOf(flags), flags.value('grep')];
  if (follows && flags.has('reverse')) throw new BootwaveError('--reverse and --follow cannot be combined');
  const count = flags.has('no-tail') ? { lines: Number.POSITIVE_INFINITY, isOldest: false } : countOf(flags);
  if (count?.isOldest && (flags.has('reverse') || follows))
    throw new BootwaveError('--lines=+N cannot be combined with --reverse or --follow');

  const hasStart = cursor !== undefined || (since !== undefined && !(rules.countsWithinTimes && count));
  const usual = flags.has('pager-end')
    ? PAGER_END_LINES
    : follows && !hasStart
      ? USUAL_LINES
      : Number.POSITIVE_INFINITY;
  const lines = count?.lines ?? usual;
  const countsMatches = pattern !== undefined && rules.countsMatches && !follows;
  const isReversed = flags.has('reverse') || (countsMatches && Number.isFinite(lines) && !count?.isOldest);
  const oldest = !isReversed && (hasStart || count?.isOldest === true);
  const caseSensitive = flags.value('case-sensitive');
  return {
    query: {
      ...unitsOf(flags, place),
      tags: flags.all('identifier'),
      priority: flags.value('priority'),
      pattern,
      caseSensitive: caseSensitive === undefined ? undefined : boolean(caseSensitive || 'yes'),
      boot: bootOf(flags, rules, place),
      since,
      until,
      matches: matchesOf(flags),
      [isReversed ? 'before' : 'after']: cursor,
      inclusive: flags.has('cursor') || undefined,
      // A follower that has a place to start from leaves no gap before the new entries.
      lines: follows && oldest ? Number.POSITIVE_INFINITY : lines,
      oldest: oldest || undefined,
      all: true,
      detail: 'full',
    },
    isReversed,
    afterCounting: [
      ...(pattern !== undefined && !countsMatches ? (['pattern'] as const) : []),
      ...(until !== undefined && !rules.countsWithinTimes ? (['until'] as const) : []),
    ],
  };
}

/** In its own manager's logs, a user's unit is a unit like any other. */
function unitsOf(flags: Arguments, { kind }: Place): Pick<LogQuery, 'units' | 'userUnits'> {
  const named = (flag: string): string[] => flags.all(flag).map((word) => (isGlob(word) ? word : checkedName(word)));
  const [units, users] = flags.has('user')
    ? [[], [...named('unit'), ...named('user-unit')]]
    : [named('unit'), named('user-unit')];
  if (kind === 'own') return { units: [...units, ...users] };
  return { units, userUnits: users.length > 0 ? { uid: process.getuid?.() ?? 0, names: users } : undefined };
}

function bootOf(flags: Arguments, rules: VersionRules, { kind }: Place): string | undefined {
  const showsTail =
    rules.tailImpliesBoot && kind !== 'own' && !flags.has('merge') && (flags.has('pager-end') || flags.has('follow'));
  const isImplied = flags.has('this-boot') || flags.has('dmesg') || showsTail;
  const boot = flags.value('boot') ?? (isImplied ? '' : 'all');
  if (!/^[+-]?0?$/.test(boot)) return boot === 'all' ? undefined : boot;
  return isElsewhere(flags) || kind === 'own' ? '0' : bootId();
}

function cursorOf(flags: Arguments): string | undefined {
  const given = ['cursor', 'after-cursor', 'cursor-file'].filter((flag) => flags.has(flag));
  if (given.length > 1) throw new BootwaveError(`--${given[0]} and --${given[1]} cannot be combined`);
  const file = flags.value('cursor-file');
  if (file === undefined) return flags.value('cursor') ?? flags.value('after-cursor');
  return (existsSync(file) && readFileSync(file, 'utf8').trim()) || undefined;
}

/** Narrows matches, so that one of `alternatives` must hold as well in each of the parts between their `+`. */
export function withOneOf(alternatives: readonly (readonly string[])[], matches: readonly string[]): string[] {
  return alternatives.flatMap((more, index) => [
    ...(index > 0 ? ['+'] : []),
    ...more,
    ...matches.flatMap((word) => (word === '+' ? [word, ...more] : word)),
  ]);
}

function matchesOf(flags: Arguments): string[] {
  const { words } = flags;
  if (words.some((word, index) => word === '+' && [words[index - 1] ?? '+', words[index + 1] ?? '+'].includes('+')))
    throw new BootwaveError('"+" must stand between two matches');
  const facility = (name: string): number => (/^\d+$/.test(name) ? integer(0, LAST_FACILITY)(name) : logFacility(name));
  const always = [
    ...(flags.has('dmesg') ? ['_TRANSPORT=kernel'] : []),
    ...flags.list('facility').map((name) => `SYSLOG_FACILITY=${facility(name)}`),
  ];
  return withOneOf(
    [always],
    words.map((word) => (word.startsWith('/') ? matchForPath(word) : word)),
  );
}

/** A script runs as its interpreter, and so is known by its name alone. */
function matchForPath(path: string): string {
  if (!existsSync(path)) throw new BootwaveError(`there is no program ${path}`);
  const real = realpathSync(path);
  const stats = statSync(real);
  if (stats.isCharacterDevice() || stats.isBlockDevice()) {
    const [major, minor] = [(stats.rdev >> 8) & 0xfff, (stats.rdev & 0xff) | ((stats.rdev >>> 12) & 0xfff00)];
    return `_KERNEL_DEVICE=${stats.isBlockDevice() ? 'b' : 'c'}${major}:${minor}`;
  }
  if (!stats.isFile() || !(stats.mode & 0o111)) throw new BootwaveError(`${path} is neither a program nor a device`);
  return isScript(real) ? `_COMM=${basename(real).slice(0, LONGEST_COMMAND_NAME)}` : `_EXE=${real}`;
}

function isScript(path: string): boolean {
  const start = Buffer.alloc(2);
  try {
    const fd = openSync(path, 'r');
    readSync(fd, start);
    closeSync(fd);
  } catch {
    // A program may be run by those who cannot read it, and a script may not.
  }
  return start.toString() === '#!';
}
