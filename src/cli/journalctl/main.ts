// The `journalctl` program.
import { fixLocalZone } from '../../linux/local-zone.js';
import { exitWith } from '../shared/exit.js';
import { journalctl } from './journalctl.js';

fixLocalZone();
exitWith(journalctl(process.argv.slice(2)));
