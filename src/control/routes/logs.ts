// The routes that give the logs, as a list or as a stream.

import { isGlob } from '../../base/glob.js';
import type { LogEntry } from '../../journal/format.js';
import type { LogQuery } from '../../journal/read.js';
import { MOST_LOG_LINES } from '../api.js';
import { ERROR, LOG_ENTRY } from '../replies.js';
import { boolean, described, type FieldsOf, integer, listOf, number, string, strings } from '../schema.js';
import { type Call, get, knownUnit, type Reply, unitNamed } from './route.js';

const FIELDS = {
  lines: described('How many of the newest lines; 100 by default', { ...integer, maximum: MOST_LOG_LINES }),
  oldest: described('Gives the oldest lines in place of the newest, as for the next page after a cursor', boolean),
  since: described('Milliseconds since the Unix epoch', number),
  until: number,
  tags: described('Values of SYSLOG_IDENTIFIER', strings),
  priority: described('Such as `err`, for it and all that are more urgent, or `err..notice`', string),
  pattern: described('A regular expression for the message', string),
  caseSensitive: described('By default, only a pattern with a capital letter is', boolean),
  boot: described("A boot's id, or 0 for the newest and -1 for the one before", string),
  matches: described('`FIELD=value`, and `+` for "or"', strings),
  after: described('A cursor', string),
  before: described('A cursor', string),
  inclusive: described('Also gives the entry that a cursor names', boolean),
  all: described("Also gives the manager's lines about each unit", boolean),
  fields: described("Gives each entry's fields", boolean),
  follow: described('Goes on with new lines, as server-sent events', boolean),
};

async function logs(
  { target: { journal, manager }, fields: given, signal }: Call<FieldsOf<typeof FIELDS>>,
  words: readonly string[],
): Promise<Reply<LogEntry[]>> {
  const { fields, follow, ...asked } = given;
  const units = words.map((word) => (isGlob(word) ? word : manager.unit(unitNamed(word)).name));
  const query: LogQuery = { lines: 100, ...asked, units, detail: fields ? 'full' : 'brief' };
  // A manager whose logs nobody asks for never loads the readers.
  const { followLog, listLog } = await import('../../journal/serve.js');
  return follow
    ? { pages: followLog(journal, query, signal), event: 'log' }
    : { pages: listLog(journal, query, signal) };
}

export const LOG_ROUTES = [
  get('/logs', {
    access: 'privileged',
    summary: 'The output of all units, or of those that match, oldest first',
    fields: { units: strings, ...FIELDS },
    replies: { 200: listOf(LOG_ENTRY), 404: ERROR },
    alsoGives: 'text/event-stream',
    handle: (call) => logs(call, call.fields.units ?? []),
  }),
  get('/unit/{name}/logs', {
    access: 'privileged',
    summary: "A unit's output, oldest first",
    fields: FIELDS,
    replies: { 200: listOf(LOG_ENTRY) },
    alsoGives: 'text/event-stream',
    handle: (call) => logs(call, [knownUnit(call).name]),
  }),
];
