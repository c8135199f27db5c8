// Asks a running manager for the lines that tell why a unit failed.
import type { Client } from '../../control/client.js';
import { LINES_TO_SEARCH, tellingLines } from '../../report/excerpt.js';
import { lastLog } from './logs.js';

/** The manager's own remarks are left out, since they only repeat the cause. */
export async function lastWords(client: Client, unit: string): Promise<string[]> {
  const log = await lastLog(client, unit, LINES_TO_SEARCH);
  const own = log.filter(({ pid, identifier }) => pid !== undefined || identifier !== 'bootwave');
  return tellingLines(own.map(({ message }) => message));
}
