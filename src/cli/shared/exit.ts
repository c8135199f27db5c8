// How `systemctl` and `journalctl` end: with systemd's exit codes, and an error on one line.
import { basename } from 'node:path';
import { messageOf } from '../../base/errors.js';
import { withoutSuffix } from '../../base/strings.js';
import { ApiError } from '../../control/client.js';
import { writeLines } from './write.js';

/** Ends the process with a command's code, or with its failure as systemctl would report it. */
export function exitWith(code: Promise<number>): void {
  code.then(process.exit, async (error: unknown) => {
    const { safeLines } = await import('../../report/terminal.js');
    writeLines(2, [`${withoutSuffix(basename(process.argv[1] ?? ''), '.cjs')}: ${safeLines(messageOf(error))}`]);
    process.exit(error instanceof ApiError && error.status === 403 ? 4 : 1);
  });
}
