// What a system does in order to run its users' managers.

import { existsSync } from 'node:fs';
import { messageOf } from '../../../base/errors.js';
import type { Controlled } from '../../../control/controlled.js';
import { LINGER_FOLDER, lingeringUsers, switchManagerOf } from '../../../control/linger.js';
import { ownCommandLine, provideUnit } from '../../../setup/provided-units.js';

const units = (): Record<string, string> => ({
  'user@.service': `[Unit]
Description=User Manager for UID %i
Requires=user-runtime-dir@%i.service
After=user-runtime-dir@%i.service systemd-user-sessions.service dbus.service
IgnoreOnIsolate=yes

[Service]
Type=notify
NotifyAccess=all
User=%i
Environment=XDG_RUNTIME_DIR=/run/user/%i
ExecStart=${ownCommandLine()} boot --user --quiet
ExecReload=/bin/sh -c 'kill -HUP "$$MAINPID"'
Slice=user-%i.slice
KillMode=mixed
Delegate=pids memory cpu
TasksMax=infinity
TimeoutStopSec=120
`,
  'user-runtime-dir@.service': `[Unit]
Description=User Runtime Directory /run/user/%i
StopWhenUnneeded=yes
IgnoreOnIsolate=yes

[Service]
Type=oneshot
RemainAfterExit=yes
User=%i
RuntimeDirectory=user/%i
RuntimeDirectoryMode=0700
ExecStart=true
Slice=user-%i.slice
`,
});

/** Puts bootwave's own user@.service in the place of systemd's, which cannot run without a cgroup tree. Only root can use it. */
export function provideUserUnits(warn: (message: string) => void, only?: readonly string[]): void {
  if (process.geteuid?.() !== 0) return;
  try {
    for (const [name, text] of Object.entries(units())) if (!only || only.includes(name)) provideUnit(name, text);
  } catch (error) {
    // Where /run cannot be written, the boot has said so already.
    if (existsSync('/run/systemd/system')) warn(`users get no managers: ${messageOf(error)}`);
  }
}

export async function startLingeringUsers(target: Controlled): Promise<void> {
  if (!existsSync(LINGER_FOLDER)) return;
  try {
    for (const { uid } of await lingeringUsers(target)) switchManagerOf(target, uid, 'start');
  } catch (error) {
    target.say('warning', `lingering users get no managers: ${messageOf(error)}`);
  }
}
