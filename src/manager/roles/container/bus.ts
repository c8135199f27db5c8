// Gives a system's bus what it needs in order to let bootwave own systemd's name.

import { existsSync, mkdirSync, rmSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import { messageOf } from '../../../base/errors.js';
import { RecordedMap } from '../../../base/records.js';
import { SYSTEMD } from '../../../dbus/types.js';
import { passOverRule } from '../../../load/config/passed-over.js';
import type { Settings } from '../../../load/config/settings.js';
import { writeWhole } from '../../../load/install/overrides.js';
import type { Stage } from '../role.js';

/**
 * What the systemd package would have brought. Without the rule nobody may own the name, and without the service the bus
 * fails an activation that comes before the name is owned. bootwave itself checks who may call what.
 */
const STAND_INS = [
  {
    unless: ['/usr/share', '/etc'].map((base) => `${base}/dbus-1/system.d/${SYSTEMD}.conf`),
    path: '/etc/dbus-1/system.d/bootwave.conf',
    text: `<!-- Written by bootwave, which removes it when it exits. -->
<busconfig>
  <policy user="root"><allow own="${SYSTEMD}"/></policy>
  <policy context="default"><allow send_destination="${SYSTEMD}"/></policy>
</busconfig>
`,
  },
  {
    unless: [`/usr/share/dbus-1/system-services/${SYSTEMD}.service`],
    path: `/usr/local/share/dbus-1/system-services/${SYSTEMD}.service`,
    text: `# Written by bootwave, which removes it when it exits.\n[D-BUS Service]\nName=${SYSTEMD}\nExec=/bin/false\nUser=root\n`,
  },
];

const LOGIND = 'systemd-logind.service';
const BUS_UNITS = ['dbus.socket', 'dbus.service', 'dbus-broker.service'];

export function servesLogins({ manager, units, host }: Stage, settings: Settings): boolean {
  const logind = manager.graph.get(LOGIND) ?? units.readFiles().load(LOGIND);
  const isPassedOver = passOverRule(settings, host.files.mountRefusal() === undefined);
  return logind.loadState === 'masked' || (logind.loadState === 'loaded' && isPassedOver(logind));
}

/** The bus may be installed long after the boot, so this waits for its start. Returns what removes the files again. */
export function prepareForBus(stage: Stage, settings: Settings): Cancel {
  const written = new RecordedMap<true>(stage.records, 'bus file');
  stage.manager.subscribe((event) => {
    if (event.kind !== 'job-started' || !BUS_UNITS.includes(event.unit)) return;
    for (const { unless, path, text } of STAND_INS) {
      if (written.has(path) || unless.some(existsSync) || !existsSync('/usr/share/dbus-1/system.conf')) continue;
      try {
        writeWhole(path, text);
        written.set(path, true);
      } catch (error) {
        stage.warn(`the bus may not let bootwave start services: ${messageOf(error)}`);
      }
    }
    try {
      // pam_systemd takes this folder to mean that there is a logind to tell of a login.
      if (servesLogins(stage, settings)) mkdirSync('/run/systemd/seats', { recursive: true, mode: 0o755 });
    } catch {
      // Without it, a login goes ahead with no session.
    }
  });
  return () => {
    for (const path of written.keys()) rmSync(path, { force: true });
  };
}
