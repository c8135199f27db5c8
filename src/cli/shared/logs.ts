// Asks a running manager for a unit's newest lines, as a status shows them.
import { ApiError, type Client, unitPath, withQuery } from '../../control/client.js';
import type { LogEntry } from '../../journal/format.js';

/** A user who may not read logs gets none, and can still see the rest of a status. */
export const lastLog = (client: Client, unit: string, lines: number): Promise<LogEntry[]> =>
  client
    .get<LogEntry[]>(withQuery(unitPath(unit, '/logs'), { lines }))
    .catch((error) => (error instanceof ApiError ? [] : Promise.reject(error)));
