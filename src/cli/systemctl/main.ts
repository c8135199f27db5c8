// `systemctl`, and `journalctl` where the program is linked under that name.
import { basename } from 'node:path';
import { exitWith } from '../shared/exit.js';
import { systemctl } from './systemctl.js';

const argv = process.argv.slice(2);

exitWith(
  basename(process.argv[1] ?? '') === 'journalctl'
    ? import('../journalctl/journalctl.js').then(({ journalctl }) => journalctl(argv))
    : systemctl(argv, {
        queries: () => import('./verbs/queries.js'),
        listings: () => import('./verbs/listings.js'),
        jobs: () => import('./verbs/jobs.js'),
        files: () => import('./verbs/files.js'),
      }),
);
