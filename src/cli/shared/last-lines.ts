// Asks a running manager for a unit's newest lines, and for those that tell why it failed.

import { type Client, ifGranted } from '../../control/client.js';
import type { LogEntry } from '../../journal/format.js';
import { LINES_TO_SEARCH, tellingLines } from '../../report/excerpt.js';

/** A user who may not read logs gets none, and can still see the rest of a status. */
export const lastLog = async (client: Client, name: string, lines: number): Promise<readonly LogEntry[]> =>
  (await ifGranted(client.get('/unit/{name}/logs', { name, lines }))) ?? [];

/** The manager's own remarks are left out, since they only repeat the cause. */
export async function lastWords(client: Client, unit: string): Promise<string[]> {
  const log = await lastLog(client, unit, LINES_TO_SEARCH);
  const own = log.filter(({ pid, identifier }) => pid !== undefined || identifier !== 'bootwave');
  return tellingLines(own.map(({ message }) => message));
}
