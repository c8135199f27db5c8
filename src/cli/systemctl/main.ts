// The `systemctl` program, which also answers under the names of SysV's commands.

import { basename } from 'node:path';
import { fixLocalZone } from '../../linux/local-zone.js';
import { exitWith } from '../shared/exit.js';
import { systemctl } from './systemctl.js';
import { SYSV_NAMES, type SysVName } from './sysv-names.js';

const name = basename(process.argv[1] ?? '') as SysVName;
const argv = process.argv.slice(2);

fixLocalZone();
exitWith(
  SYSV_NAMES.includes(name) ? import('./sysv.js').then(({ sysv }) => sysv(name, argv, systemctl)) : systemctl(argv),
);
