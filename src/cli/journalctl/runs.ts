// The boots that the logs cover and the invocations of a unit, for listing them and for choosing one.
import { BootwaveError } from '../../base/errors.js';
import { valueIn } from '../../journal/entry.js';
import { bootsIn, finish, type LogQuery, parseRunName, type Run, runNamed } from '../../journal/read.js';
import type { LogStore } from '../../journal/store.js';
import { safe } from '../../report/terminal.js';
import { timestamp } from '../../report/times.js';
import type { VersionRules } from '../../unit/version-rules.js';
import type { Arguments } from '../shared/arguments.js';
import { writeAll, writeLines } from '../shared/write.js';
import { type EntrySource, lastOf } from './entries.js';
import { framedJson } from './exports.js';
import { countOf, withOneOf } from './query.js';

/** A manager that speaks of a unit has an invocation of its own too, so the fields about another unit come first. */
const INVOCATION_FIELDS = [
  'USER_INVOCATION_ID',
  'INVOCATION_ID',
  'OBJECT_SYSTEMD_INVOCATION_ID',
  '_SYSTEMD_INVOCATION_ID',
];

export function listBoots(store: LogStore, flags: Arguments, rules: VersionRules): void {
  const boots = finish(bootsIn(store, true));
  if (boots.length === 0 && rules.countsBoots) throw new BootwaveError('the logs have no boot');
  printRuns(boots, 'boot', flags, rules.countsBoots);
}

export async function listInvocations(source: EntrySource, query: LogQuery, flags: Arguments): Promise<void> {
  const runs = await invocationsOf(source, query);
  if (runs.length === 0) throw new BootwaveError(`the logs have no invocation of ${onlyUnit(query)}`);
  printRuns(runs, 'invocation', flags, true);
}

/** Narrows a query to the invocation that `-I` or `--invocation` names. */
export async function withInvocation(source: EntrySource, query: LogQuery, flags: Arguments): Promise<LogQuery> {
  const flag = flags.lastOf('invocation', 'newest-invocation');
  const text = flag === 'invocation' ? (flags.value(flag) ?? '') : flag ? '0' : 'all';
  if (text === 'all') return query;
  const name = parseRunName(text, 'an invocation');
  const needed = name.id === undefined && name.steps <= 0 ? 1 - name.steps : undefined;
  const id =
    name.id !== undefined && name.steps === 0
      ? name.id
      : runNamed(await invocationsOf(source, query, needed), name)?.id;
  const alternatives = INVOCATION_FIELDS.map((field) => [`${field}=${id}`]);
  if (id === undefined || !(await lastOf(source, { matches: withOneOf(alternatives, []), lines: 1, all: true })))
    throw new BootwaveError(`the logs have no invocation ${text}`);
  // The id says which unit it is.
  return { ...query, units: [], userUnits: undefined, matches: withOneOf(alternatives, query.matches ?? []) };
}

function onlyUnit({ units = [], userUnits }: LogQuery): string {
  const [unit] = [...units, ...(userUnits?.names ?? [])];
  if (unit === undefined)
    throw new BootwaveError('invocations are counted for one unit; name it with -u or --user-unit');
  return unit;
}

/**
 * The oldest first.
 * @param needed Only this many of the newest are looked for, and the time of the earliest is not to be trusted.
 */
async function invocationsOf(source: EntrySource, query: LogQuery, needed = Number.POSITIVE_INFINITY): Promise<Run[]> {
  onlyUnit(query);
  const { units, userUnits, boot, all, detail } = query;
  const runs = new Map<string, Run>();
  for await (const entries of source({ units, userUnits, boot, all, detail, lines: Number.POSITIVE_INFINITY })) {
    for (const { fields, time } of entries) {
      const id = INVOCATION_FIELDS.map((name) => valueIn(fields, name)).find((value) =>
        /^[\da-f]{32}$/.test(value ?? ''),
      );
      if (id !== undefined) runs.set(id, { id, first: time, last: runs.get(id)?.last ?? time });
    }
    if (runs.size >= needed) break;
  }
  return [...runs.values()].reverse();
}

function printRuns(runs: readonly Run[], kind: 'boot' | 'invocation', flags: Arguments, takesCount: boolean): void {
  const { lines = Number.POSITIVE_INFINITY, isOldest = false } = (takesCount && countOf(flags)) || {};
  const numbered = runs.map((run, index) => ({ ...run, index: index + 1 - (isOldest ? 0 : runs.length) }));
  const shown = isOldest ? numbered.slice(0, lines) : numbered.slice(Math.max(0, runs.length - lines));
  if (flags.has('reverse')) shown.reverse();
  if (shown.length === 0) return;
  const json = framedJson(
    flags.value('output') ?? '',
    shown.map(({ index, id, first, last }) => ({
      index,
      [`${kind}_id`]: safe(id),
      first_entry: first,
      last_entry: last,
    })),
  );
  if (json !== undefined) {
    writeAll(1, json);
    return;
  }
  const rows = shown.map(({ index, id, first, last }) => [
    String(index),
    safe(id),
    timestamp(first / 1000),
    timestamp(last / 1000),
  ]);
  if (!flags.has('quiet')) rows.unshift(['IDX', `${kind.toUpperCase()} ID`, 'FIRST ENTRY', 'LAST ENTRY']);
  const widthOf = (column: number): number => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0);
  const [indexWidth, timeWidth] = [widthOf(0), widthOf(2)];
  writeLines(
    1,
    rows.map(
      ([index = '', id = '', first = '', last]) =>
        `${index.padStart(indexWidth)} ${id.padEnd(32)} ${first.padEnd(timeWidth)} ${last}`,
    ),
  );
}
