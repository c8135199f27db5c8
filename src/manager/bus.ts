// Opens a manager's bus API, and gives a system's bus what it needs in order to let bootwave own systemd's name.
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { messageOf } from '../base/errors.js';
import { BusFront } from '../control/bus/front.js';
import type { Controlled } from '../control/routes/route.js';
import { SYSTEMD } from '../dbus/types.js';
import { writeWhole } from '../load/install/overrides.js';
import type { Unit } from '../unit/unit.js';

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

/** Returns what closes it again. A folder of units has no private socket, and is served only on a bus of its own. */
export function openBusApi(target: Controlled, isPassedOver: (unit: Unit) => boolean): () => Promise<void> {
  const { layout, manager } = target;
  const isSystem = layout.kind === 'system';
  const servesLogins = (): boolean => {
    const logind = isSystem ? (manager.graph.get(LOGIND) ?? target.readFiles().load(LOGIND)) : undefined;
    return logind?.loadState === 'masked' || (logind?.loadState === 'loaded' && isPassedOver(logind));
  };
  const front = new BusFront(target, servesLogins);
  if (layout.kind !== 'folders') front.listen(`${layout.directories.Runtime}/systemd/private`);

  const written = new Set<string>();
  const writeStandIns = (): void => {
    for (const { unless, path, text } of STAND_INS) {
      if (written.has(path) || unless.some(existsSync) || !existsSync('/usr/share/dbus-1/system.conf')) continue;
      try {
        writeWhole(path, text);
        written.add(path);
      } catch (error) {
        target.say('warning', `the bus may not let bootwave start services: ${messageOf(error)}`);
      }
    }
  };
  const prepareForBus = (): void => {
    writeStandIns();
    try {
      // pam_systemd takes this folder to mean that there is a logind to tell of a login.
      if (servesLogins()) mkdirSync('/run/systemd/seats', { recursive: true, mode: 0o755 });
    } catch {
      // Without it, a login goes ahead with no session.
    }
  };
  // The bus may be installed long after the boot, so this waits for its start.
  if (isSystem)
    manager.subscribe((event) => event.kind === 'job-started' && BUS_UNITS.includes(event.unit) && prepareForBus());
  return () => {
    for (const path of written) rmSync(path, { force: true });
    return front.close();
  };
}
