// `systemctl`, and `journalctl` where the program is linked under that name.
import { basename } from 'node:path';
import { exitWith } from './exit.js';
import { systemctl } from './systemctl.js';

const argv = process.argv.slice(2);

exitWith(
  basename(process.argv[1] ?? '') === 'journalctl'
    ? import('./journalctl.js').then(({ journalctl }) => journalctl(argv))
    : systemctl(argv, {
        queries: () => import('./queries.js'),
        listings: () => import('./listings.js'),
        jobs: () => import('./jobs.js'),
        files: () => import('./files.js'),
      }),
);
