// The last of a machine's shutdown, once no unit runs any more.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Manager } from '../../../engine/manager.js';
import { parseMountTable } from '../../../linux/mount-table.js';
import { numbersIn, parentOf, readProc } from '../../../linux/proc.js';
import { orderKernel } from '../../../linux/reboot.js';
import { trySyscall } from '../../../linux/syscall.js';
import type { SystemConf } from '../../../load/config/system-conf.js';
import { thisSystem } from '../../../load/disk.js';
import { DEFAULT_PATH, findProgram } from '../../../load/search/programs.js';
import { unescapeMountField } from '../../../unit/fstab.js';
import { stemOf } from '../../../unit/names.js';
import { SIGNAL } from '../../../unit/signals.js';
import { SECOND } from '../../../unit/time-span.js';

type Verb = 'reboot' | 'poweroff' | 'halt' | 'kexec';

const [MS_RDONLY, MS_REMOUNT] = [1, 32];
const [STRAY_GRACE, LOOK_INTERVAL] = [10 * SECOND, 20];
const USUAL_REBOOT_WATCHDOG = 600 * SECOND;

/**
 * systemd-shutdown takes stacked volumes apart, runs the hooks and goes back into an initramfs, and it has to be PID 1. So this
 * gives its command and variables for the anchor. Without that program, or with no time for it, the machine ends here.
 */
export async function endMachine(
  { target, haste }: NonNullable<Manager['finale']>,
  { RebootWatchdogSec: watchdog = USUAL_REBOOT_WATCHDOG, WatchdogDevice }: SystemConf,
): Promise<readonly [[string, ...string[]], readonly string[]] | undefined> {
  const verb = stemOf(target) as Verb;
  const program = findProgram(thisSystem(), 'systemd-shutdown', ['/usr/lib/systemd', '/lib/systemd']);
  if (program && haste !== 'immediate') {
    const isWatched = verb === 'reboot' && watchdog !== 'default' && watchdog > 0 && Number.isFinite(watchdog);
    const variables = [
      `PATH=${DEFAULT_PATH}`,
      ...(isWatched ? [`WATCHDOG_USEC=${watchdog * 1000}`] : []),
      ...(WatchdogDevice ? [`WATCHDOG_DEVICE=${WatchdogDevice}`] : []),
    ];
    return [[program, verb, '--log-target=kmsg'], variables];
  }
  if (haste !== 'immediate') await putDisksAway();
  trySyscall('sync');
  orderKernel(verb === 'kexec' && readProc('/sys/kernel/kexec_loaded').trim() !== '1' ? 'reboot' : verb);
  return undefined;
}

async function putDisksAway(): Promise<void> {
  // The kernel's own threads have no command line.
  const hasStrays = (): boolean =>
    numbersIn('/proc').some(
      (pid) => pid !== 1 && pid !== process.pid && parentOf(pid) && readProc(`/proc/${pid}/cmdline`),
    );
  for (const signals of [[SIGNAL.TERM, SIGNAL.HUP, SIGNAL.CONT], [SIGNAL.KILL]]) {
    for (const signal of signals) trySyscall('kill', -1, signal);
    for (let waited = 0; waited < STRAY_GRACE && hasStrays(); waited += LOOK_INTERVAL) await sleep(LOOK_INTERVAL);
  }
  for (const path of readProc('/proc/swaps').match(/^\/\S+/gm) ?? []) trySyscall('swapoff', unescapeMountField(path));
  for (const where of [...parseMountTable(readProc('/proc/self/mountinfo')).keys()].sort().reverse()) {
    if (/^\/(proc|sys|dev|run)$|^\/(proc|sys|dev)\//.test(where)) continue;
    // Read-only first, as another namespace may keep the file system mounted.
    trySyscall('mount', 0, where, 0, MS_REMOUNT | MS_RDONLY, 0);
    if (where !== '/') trySyscall('umount2', where, 0);
  }
}
