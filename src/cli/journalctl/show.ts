// Shows entries, or lists what they have in them, from the journal's files or from a manager.

import { setTimeout as sleep } from 'node:timers/promises';
import { BootwaveError } from '../../base/errors.js';
import { isGlob } from '../../base/glob.js';
import type { Client } from '../../control/client.js';
import { cursorOf } from '../../journal/entry.js';
import { type LogQuery, scan } from '../../journal/read.js';
import type { LogStore } from '../../journal/store.js';
import type { VersionRules } from '../../unit/version-rules.js';
import type { Arguments } from '../shared/arguments.js';
import { followManager, sourceFor } from '../shared/log-sources.js';
import { listFields } from './actions.js';
import { type EntrySource, entriesFrom, entryFrom, fromItsStart, lastOf, showSelection } from './entries.js';
import { followFiles } from './follow.js';
import { isElsewhere, type Place, placeFor } from './places.js';
import { Printer } from './printer.js';
import type { Selection } from './query.js';
import { listInvocations, withInvocation } from './runs.js';

/** How long an answer from the manager is waited for, in milliseconds. The files must be readable while it is stuck. */
const PATIENCE = 2000;

/** Gives undefined for a failure too, since nothing that is asked this way is needed for reading the logs. */
export const inTime = <T>(answer: Promise<T>): Promise<T | undefined> =>
  Promise.race([answer, sleep(PATIENCE, undefined)]).catch(() => undefined);

interface Access {
  readonly client: Client;
  readonly place: Place;
  /** Undefined where the manager is asked for the entries, if one runs. */
  readonly direct: LogStore | undefined;
}

export async function readEntries(
  flags: Arguments,
  rules: VersionRules,
  asked: Selection,
  access: Access,
): Promise<number> {
  const { client, place, direct } = access;
  const printer = new Printer(flags, rules);
  const indirect = direct ? undefined : await sourceFor(client, () => place.store);
  const source: EntrySource = indirect ? entriesFrom(indirect.source) : (query) => scan(direct as LogStore, query);
  if (flags.has('field') || flags.has('fields')) {
    await listFields(source, flags);
    return 0;
  }
  const named = direct && !isElsewhere(flags) ? await withRealNames(client, asked.query) : asked.query;
  if (flags.has('list-invocations')) {
    await listInvocations(source, named, flags);
    return 0;
  }
  await checkNames(source, named, flags);
  const selection = { ...asked, query: await withInvocation(source, named, flags) };
  if (flags.has('follow') && !indirect?.absence) {
    const query = selection.afterCounting.length > 0 ? await fromItsStart(source, selection) : selection.query;
    if (direct) await followFiles(() => placeFor(flags, client), query, printer.show);
    await followManager(client, query, (entries) => printer.show(entries.map(entryFrom)));
    printer.finish(printer.last && cursorOf(printer.last));
  } else {
    const needsCursor = flags.has('show-cursor') || flags.has('cursor-file');
    printer.finish(await showSelection(source, selection, printer, { isInFiles: !indirect, needsCursor }));
    if (flags.has('follow')) throw indirect?.absence;
  }
  // As with grep, a pattern that finds nothing is a failure.
  return printer.count === 0 && flags.has('grep') ? 1 : 0;
}

/** A unit's entries are under its own name, and only the manager knows what an alias such as sshd.service stands for. */
async function withRealNames(client: Client, query: LogQuery): Promise<LogQuery> {
  const words = query.units ?? [];
  const statuses = await Promise.all(
    words.filter((word) => !isGlob(word)).map((word) => inTime(client.get('/unit/{name}', { name: word }))),
  );
  return { ...query, units: [...new Set([...words, ...statuses.flatMap((status) => status?.name ?? [])])] };
}

/** A boot's id that the logs lack is a mistake, and so are patterns that match no unit, unless one is waited for. */
async function checkNames(source: EntrySource, { units = [], userUnits }: LogQuery, flags: Arguments): Promise<void> {
  const has = (filter: Partial<LogQuery>) => lastOf(source, { ...filter, lines: 1, all: true });
  const boot = flags.value('boot') ?? '';
  if (boot.length >= 32 && !(await has({ boot }))) throw new BootwaveError(`the logs have no boot ${boot}`);
  const names = [...units, ...(userUnits?.names ?? [])];
  if (names.length > 0 && names.every(isGlob) && !flags.has('follow') && !(await has({ units, userUnits })))
    throw new BootwaveError(`the logs have no unit that matches ${names.join(' or ')}`);
}
