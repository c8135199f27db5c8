// From journalctl's flags and matches to a query of the logs.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { BootwaveError } from '../../base/errors.js';
import { isGlob } from '../../base/glob.js';
import type { LogQuery } from '../../journal/read.js';
import { boolean, integer } from '../../unit/directives/values.js';
import { logFacility } from '../../unit/log-levels.js';
import type { Arguments } from '../shared/arguments.js';
import { checkedName } from '../shared/names.js';
import { parseMoment } from '../shared/since.js';

const [USUAL_LINES, PAGER_END_LINES] = [10, 1000];

/** With `--reverse` the query runs from the newest entry on, and a cursor is where it starts on its way back. */
export function queryOf(flags: Arguments): LogQuery {
  const [since, until] = ['since', 'until'].map((flag) =>
    flags.has(flag) ? parseMoment(flags.value(flag) ?? '') : undefined,
  );
  if (since !== undefined && until !== undefined && since > until)
    throw new BootwaveError('--since= must be before --until=');
  if (flags.has('follow') && flags.has('reverse')) throw new BootwaveError('--reverse and --follow cannot be combined');
  const cursor = cursorOf(flags);
  const isOpenEnded = !flags.has('follow') || flags.has('no-tail') || since !== undefined || cursor !== undefined;
  const count = flags.value('lines') ?? (flags.has('pager-end') ? String(PAGER_END_LINES) : isOpenEnded ? 'all' : '');
  const isReversed = flags.has('reverse');
  if (count.startsWith('+') && (isReversed || flags.has('follow')))
    throw new BootwaveError('--lines=+N cannot be combined with --reverse or --follow');
  const boot = flags.value('boot') ?? (flags.has('dmesg') ? '' : undefined);
  const caseSensitive = flags.value('case-sensitive');
  return {
    units: [...flags.all('unit'), ...flags.all('user-unit')].map((word) => (isGlob(word) ? word : checkedName(word))),
    tags: flags.all('identifier'),
    priority: flags.value('priority'),
    pattern: flags.value('grep'),
    caseSensitive: caseSensitive === undefined ? undefined : boolean(caseSensitive || 'yes'),
    boot: boot === 'all' ? undefined : boot === '' ? '0' : boot,
    since,
    until,
    matches: matchesOf(flags),
    [isReversed ? 'before' : 'after']: cursor,
    inclusive: flags.has('cursor') || undefined,
    lines: count === 'all' ? Number.POSITIVE_INFINITY : integer()(count || String(USUAL_LINES)),
    oldest: count.startsWith('+') || (cursor !== undefined && !isReversed) || undefined,
    all: true,
    detail: 'full',
  };
}

function cursorOf(flags: Arguments): string | undefined {
  const given = ['cursor', 'after-cursor', 'cursor-file'].filter((flag) => flags.has(flag));
  if (given.length > 1) throw new BootwaveError(`--${given[0]} and --${given[1]} cannot be combined`);
  const file = flags.value('cursor-file');
  if (file === undefined) return flags.value('cursor') ?? flags.value('after-cursor');
  return (existsSync(file) && readFileSync(file, 'utf8').trim()) || undefined;
}

/** What a flag asks for holds in each of the alternatives that `+` parts. */
function matchesOf(flags: Arguments): string[] {
  const always = [
    ...(flags.has('dmesg') ? ['_TRANSPORT=kernel'] : []),
    ...flags.list('facility').map((name) => `SYSLOG_FACILITY=${logFacility(name)}`),
  ];
  const words = flags.words.map((word) => {
    if (!word.startsWith('/')) return word;
    if (!existsSync(word)) throw new BootwaveError(`there is no program ${word}`);
    return `_EXE=${realpathSync(word)}`;
  });
  return [...always, ...words.flatMap((word) => (word === '+' ? [word, ...always] : word))];
}
