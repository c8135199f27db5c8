// The `systemctl` program.
import { exitWith } from '../shared/exit.js';
import { systemctl } from './systemctl.js';

exitWith(systemctl(process.argv.slice(2)));
