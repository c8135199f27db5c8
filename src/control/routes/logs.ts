import type { LogEntry } from '../../host/journal/format.js';
import { readLog, unitFilter } from '../../host/journal/read.js';
import { isGlob } from '../../unit/glob.js';

import { MOST_LOG_LINES } from '../api.js';
import { boolean, described, integer, listOf, number, ref, string } from '../schemas.js';
import { type Call, knownUnit, type Reply, type Route, unitNamed } from './route.js';

const FIELDS = {
  lines: described('How many of the newest lines; 100 by default', { ...integer, maximum: MOST_LOG_LINES }),
  since: described('Milliseconds since the Unix epoch', number),
  until: number,
  follow: described('Goes on with new lines, as server-sent events', boolean),
};

function logs({ target: { journal, manager }, fields }: Call, words: readonly string[]): Reply {
  const units = words.map((word) => (isGlob(word) ? word : manager.unit(unitNamed(word)).name));
  const {
    lines = 100,
    since,
    until,
    follow,
  } = fields as { lines?: number; since?: number; until?: number; follow?: boolean };
  const past = lines === 0 ? [] : readLog(journal.folder, { units, lines, since, until });
  if (!follow) return { json: past };
  const isWanted = unitFilter(units);
  return {
    stream(send) {
      for (const entry of past) send('log', entry);
      return journal.subscribe((source, bytes) => {
        if (!isWanted(source.unit)) return;
        const time = Date.now();
        bytes
          .toString()
          .split('\n')
          .slice(0, -1)
          .every((message) => send('log', { time, ...source, message } satisfies LogEntry));
      });
    },
  };
}

const common = { method: 'GET', access: 'privileged', alsoGives: 'text/event-stream' } as const;

export const LOG_ROUTES: readonly Route[] = [
  {
    ...common,
    path: '/logs',
    summary: 'The output of all units, or of those that match, oldest first',
    fields: { units: listOf(string), ...FIELDS },
    replies: { 200: listOf(ref('LogEntry')), 404: ref('Error') },
    handle: (call) => logs(call, (call.fields.units as string[] | undefined) ?? []),
  },
  {
    ...common,
    path: '/unit/{name}/logs',
    summary: "A unit's output, oldest first",
    fields: FIELDS,
    replies: { 200: listOf(ref('LogEntry')) },
    handle: (call) => logs(call, [knownUnit(call).name]),
  },
];
