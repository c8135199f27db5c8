// `systemctl`, and `journalctl` where the program is linked under that name.
import { basename } from 'node:path';
import { messageOf } from '../../unit/diagnostic.js';
import { writeLines } from './call.js';

async function main(): Promise<number> {
  const argv = process.argv.slice(2);
  if (basename(process.argv[1] ?? '') === 'journalctl') return (await import('./journalctl.js')).journalctl(argv);
  return (await import('./systemctl.js')).systemctl(argv);
}

main().then(
  (code) => process.exit(code),
  async (error: unknown) => {
    const { safeLines } = await import('../../report/terminal.js');
    const { ApiError } = await import('../../control/client.js');
    writeLines(2, [`${basename(process.argv[1] ?? '').replace(/\.cjs$/, '')}: ${safeLines(messageOf(error))}`]);
    process.exit(error instanceof ApiError && error.status === 403 ? 4 : 1);
  },
);
