// Boots one emulated machine twice. The first boot meets each fault that must not be its end, and then runs the scripts in guest/.
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { needs } from '../support/needs.js';
import { testCgroups } from './cgroups.js';
import { makeMachine } from './emulator.js';

const test = needs('DAEMONS=1', 'root', 'qemu-system-x86_64', 'mke2fs', 'mmdebstrap');
const PATIENCE = 20 * 60_000;
const UNITS = '/etc/systemd/system';
const guest = join(import.meta.dirname, 'guest');
const NO_PASSWORD = '[Service]\nEnvironment=SYSTEMD_SULOGIN_FORCE=1\n';

const FILES = {
  '/etc/fstab': `LABEL=root / ext4 defaults 0 1
/dev/vdb /data ext4 x-systemd.device-timeout=6 0 0
lazy /lazy tmpfs x-systemd.automount,x-systemd.idle-timeout=2 0 0
`,
  '/etc/machine-id': '',
  '/etc/bootwave.conf': 'Jobs=many\n',
  '/etc/modules-load.d/watchdog.conf': 'softdog\n',
  '/etc/systemd/system.conf.d/watchdog.conf': '[Manager]\nRuntimeWatchdogSec=77\n',
  [`${UNITS}/default.target`]: '-> /dev/null',
  [`${UNITS}/emergency.service.d/open.conf`]: NO_PASSWORD,
  [`${UNITS}/rescue.service.d/open.conf`]: NO_PASSWORD,
  ...Object.fromEntries(
    ['nginx', 'ssh', 'systemd-resolved', 'systemd-timesyncd', 'apt-daily', 'apt-daily-upgrade'].map((name) => [
      `${UNITS}/${name}.${name.startsWith('apt') ? 'timer' : 'service'}`,
      '-> /dev/null',
    ]),
  ),
  [`${UNITS}/multi-user.target.wants/checks.service`]: '-> ../checks.service',
  [`${UNITS}/checks.service`]: '[Unit]\nAfter=multi-user.target\n[Service]\nExecStart=/checks/run\n',
  '/checks/run': `#!/bin/bash
exec >/dev/ttyS1 2>/checks/errors
eventually() { local end=$((SECONDS + 30)); until eval "$1" >&2; do ((SECONDS < end)) || { echo "never: $1"; return 1; }; sleep 0.2; done; }
rm /etc/bootwave.conf
for script in /checks/*.sh; do (. "$script"); done
sed 's/^/# /' /checks/errors
echo 'the checks are over' >/dev/console
`,
  ...Object.fromEntries(readdirSync(guest).map((name) => [`/checks/${name}`, readFileSync(join(guest, name), 'utf8')])),
};

let machine;
let screen;
afterAll(() => machine?.remove());

/** The values that the guest's scripts have printed, by their names. */
function reported() {
  const report = machine.report();
  if (process.env.CONSOLE) process.stderr.write(report);
  return Object.fromEntries(Array.from(report.matchAll(/^([^#].*?): (.*)$/gm), ([, name, value]) => [name, value]));
}

test('where Node cannot start, the anchor says why and gives a shell', { timeout: PATIENCE }, async () => {
  machine = makeMachine(FILES, (root) => renameSync(`${root}/opt/bootwave/lib/node`, `${root}/node`));
  screen = machine.boot('systemd.setenv=COLOUR=green an-unknown-word');
  expect(await screen.until('Here is a shell')).toMatch(/lib\/node: not found/);
  await screen.until('# ');
  screen.type('mount -o remount,rw / && mv /node /opt/bootwave/lib && mount -o remount,ro /; exit\r');
});

test('neither bad settings nor a target that cannot be planned end the boot', { timeout: PATIENCE }, async () => {
  const shown = await screen.until('so the boot goes to rescue.target');
  expect(shown).toMatch(/the settings are ignored: \/etc\/bootwave.conf:1: Jobs/);
  expect(shown).toMatch(/default.target is masked/);
});

test('a missing disk is waited for in plain view, and emergency mode says what the guide shows', {
  timeout: PATIENCE,
}, async () => {
  const words = (text) => text.replace(/\s+/g, ' ').replace(/\d+s\b/g, 'Ns');
  const shown = words(await screen.until('You are in emergency mode'));
  const [, example] = /```text\n([^`]*)```/.exec(readFileSync(join(guest, '../../../docs/machines.md'), 'utf8'));
  expect(shown).toMatch(/started systemd-udevd.service/);
  for (const line of example.trim().split('\n')) expect(shown).toContain(words(line));
});

test('the boot goes on from the emergency shell', { timeout: PATIENCE }, async () => {
  await screen.until('Press Enter for maintenance');
  await screen.until('continue): ');
  screen.type('\r');
  await screen.until(':~# ');
  screen.type(`sed -i /data/d /etc/fstab; rm ${UNITS}/default.target; exit\r`);
  await screen.until('the checks are over');
  expect(reported()).not.toHaveProperty('never');
  expect(reported()).toMatchObject({
    state: 'running',
    'changed on disk': 'no',
    variable: 'COLOUR=green',
    virtualization: 'qemu',
    'machine id': '1, on a mount of its own: 0',
  });
});

test('mounts and swap follow the kernel, and an automount mounts on entry and lets go when idle', () => {
  expect(reported()).toMatchObject({
    'mount by hand': 'scratch tmpfs active',
    swap: '/swap 3',
    'automount at first': 'active inactive',
    'automount entered': 'tmpfs',
    'automount when idle': 'active inactive',
  });
});

test("a new manager takes over the devices, the watchdog and the kernel's log", () => {
  expect(reported()).toMatchObject({
    "kernel's messages": 'before after',
    'devices of a new manager': 'active active',
    watchdog: 'active 77',
  });
});

testCgroups(test, reported);

test('PID 1 of a container on the machine only exits where it is asked to reboot', () => {
  expect(reported()["a container's reboot"]).toBe('exit 133');
});

test('Ctrl-Alt-Delete reboots, and leaves the disk clean', { timeout: PATIENCE }, async () => {
  screen.type('\x01csendkey ctrl-alt-delete\r\x01c');
  expect(await screen.ended).toMatch(/stopped +swap.swap[\s\S]*reboot: Restarting system/);
  expect(machine.isClean()).toBe(true);
});

test('`single` gives the rescue shell, and a machine without systemd-shutdown powers off clean', {
  timeout: PATIENCE,
}, async () => {
  screen = machine.boot('quiet single');
  expect(await screen.until('You are in rescue mode')).not.toMatch(/\] started/);
  await screen.until('continue): ');
  screen.type('\r');
  await screen.until(':~# ');
  screen.type('rm /lib/systemd/systemd-shutdown; setsid -f sleep 999 >/held; systemctl poweroff\r');
  expect(await screen.ended).toMatch(/reboot: Power down/);
  expect(machine.isClean()).toBe(true);
});
