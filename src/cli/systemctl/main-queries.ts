import { exitWith } from './exit.js';
import { systemctl } from './systemctl.js';

exitWith(systemctl(process.argv.slice(2), { queries: () => import('./queries.js') }));
