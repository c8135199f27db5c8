// Reads logs for `bootwave` and `journalctl` alike: from the manager, or from its files once it has gone.
import { existsSync } from 'node:fs';
import { MOST_LOG_LINES } from '../../control/api.js';
import { ApiError, type Client, NotRunning, unitPath, withQuery } from '../../control/client.js';
import { isTrustedFolder, SYSTEM_LOG_FOLDER, stackFolders } from '../../control/location.js';
import type { LogEntry } from '../../host/journal/format.js';
import { type LogQuery, readLog } from '../../host/journal/read.js';
import { isGlob } from '../../unit/glob.js';
import { checkedName } from './names.js';

/** A unit's newest lines. A user who may not read logs gets none, and can still see the rest of a status. */
export const lastLog = (client: Client, unit: string, lines: number): Promise<LogEntry[]> =>
  client
    .get<LogEntry[]>(withQuery(unitPath(unit, '/logs'), { lines }))
    .catch((error) => (error instanceof ApiError ? [] : Promise.reject(error)));

export interface LogRequest extends LogQuery {
  readonly follow?: boolean;
  /** The stack whose files are read where no manager is running. */
  readonly folders?: readonly string[];
}

export async function showLog(
  client: Client,
  { follow, folders = [], ...query }: LogRequest,
  show: (entries: readonly LogEntry[]) => void,
): Promise<void> {
  const units = query.units.map((word) => (isGlob(word) ? word : checkedName(word)));
  const path = withQuery('/logs', { ...query, units, lines: Math.min(query.lines, MOST_LOG_LINES), follow });
  try {
    if (follow) await client.follow<LogEntry>(path, (entry) => show([entry]));
    else show(await client.get<LogEntry[]>(path));
  } catch (error) {
    const kept =
      folders.length > 0
        ? stackFolders(folders)
            .filter(isTrustedFolder)
            .map((folder) => `${folder}/logs`)
        : [SYSTEM_LOG_FOLDER];
    const folder = kept.find((candidate) => existsSync(candidate));
    if (!(error instanceof NotRunning) || follow || !folder) throw error;
    show(readLog(folder, { ...query, units }));
  }
}
