// The `journalctl` program.
import { exitWith } from '../shared/exit.js';
import { journalctl } from './journalctl.js';

exitWith(journalctl(process.argv.slice(2)));
