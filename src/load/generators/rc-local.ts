// Has an executable /etc/rc.local run at the end of a boot, without being enabled.

import type { Root } from '../../base/root.js';
import { isExecutable } from '../search/programs.js';
import { Draft, Generated } from './generated.js';

const UNIT = 'rc-local.service';
/** Debian and Arch have the first, Fedora the second. */
const SCRIPTS = ['/etc/rc.local', '/etc/rc.d/rc.local'];

/** @param has Whether the system has a unit file of that name. An image without systemd has none for this script. */
export function generateRcLocal(root: Root, has: (name: string) => boolean): Generated {
  const out = new Generated();
  const script = SCRIPTS.find((path) => isExecutable(root, path));
  // sysvinit has an init script that runs it.
  if (!script || (!has(UNIT) && isExecutable(root, '/etc/init.d/rc.local'))) return out;
  out.add('multi-user.target.wants', UNIT, { kind: 'link', path: script });
  if (has(UNIT)) return out;
  const unit = new Draft({ file: script, line: 1 })
    .set('Unit', 'Description', script)
    .set('Unit', 'After', 'network.target');
  const settings = {
    Type: 'forking',
    ExecStart: `${script} start`,
    TimeoutSec: '0',
    RemainAfterExit: 'yes',
    GuessMainPID: 'no',
  };
  for (const [key, value] of Object.entries(settings)) unit.set('Service', key, value);
  out.units.set(UNIT, unit);
  return out;
}
