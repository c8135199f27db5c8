import { globMatcher } from '../../base/glob.js';
import type { Unit } from '../../unit/unit.js';
import type { Settings } from './settings.js';

/** The units that serve systemd itself or hardware. A boot counts them as satisfied and runs nothing for them. */
export const PASSED_OVER: Readonly<Record<string, readonly string[]>> = {
  "systemd's own services": [
    'systemd-*.service',
    'systemd-*.socket',
    'systemd-*.path',
    'systemd-*.timer',
    'user@*.service',
    'user-runtime-dir@*.service',
  ],
  'Logins on a console': [
    'getty@*.service',
    'serial-getty@*.service',
    'container-getty@*.service',
    'console-getty.service',
    'getty-static.service',
    'emergency.service',
    'rescue.service',
    'plymouth*.service',
    'console-setup.service',
    'keyboard-setup.service',
  ],
  'The kernel and its file systems': [
    'dev-*.mount',
    'sys-*.mount',
    'proc-*.mount',
    'proc-*.automount',
    'kmod-static-nodes.service',
    'modprobe@*.service',
    'apparmor.service',
  ],
  'Devices, disks and swap': [
    '*.device',
    '*.swap',
    'e2scrub*',
    'fstrim.*',
    'quotaon.service',
    'hwclock*.service',
    'blk-availability.service',
    'lvm2-*',
  ],
  'Network interfaces, which the container runtime sets up': [
    'networking.service',
    'ifupdown-*.service',
    'ifup@*.service',
  ],
};

const matcher = (patterns: readonly string[]): ((name: string) => boolean) => {
  const matchers = patterns.map(globMatcher);
  return (name) => matchers.some((matches) => matches(name));
};

/** The services behind `hostnamectl`, `timedatectl` and `localectl`. No boot starts them; the bus does, for a client. */
const ON_DEMAND = ['systemd-hostnamed.service', 'systemd-timedated.service', 'systemd-localed.service'];

/** These delete the files that have reached their age in tmpfiles.d, which only root can do for every user. */
const CLEANERS = ['systemd-tmpfiles-clean.timer', 'systemd-tmpfiles-clean.service'];

/** Distributions put a tmpfs on these folders. Where nothing can be mounted, the plain folders serve as well. */
const SCRATCH_MOUNTS = ['tmp.mount', 'run-lock.mount'];

export function passOverRule(
  settings: Pick<Settings, 'PassOver' | 'DoNotPassOver'>,
  canMount = true,
  isRoot = true,
): (unit: Unit) => boolean {
  const listed = matcher(Object.values(PASSED_OVER).flat());
  const added = matcher(settings.PassOver);
  const spared = matcher(settings.DoNotPassOver);
  return ({ name, type, fragmentPath }) => {
    if (spared(name)) return false;
    // The list is about what distributions ship. A file that someone put elsewhere is meant to run.
    const isShipped =
      type === 'device' ||
      type === 'swap' ||
      fragmentPath === undefined ||
      /^(\/usr)?\/lib\/|^\/etc\/(fstab$|init\.d\/)/.test(fragmentPath);
    const isScratch = !canMount && SCRATCH_MOUNTS.includes(name) && /^(\/usr)?\/lib\//.test(fragmentPath ?? '');
    const runs = ON_DEMAND.includes(name) || (isRoot && CLEANERS.includes(name));
    return added(name) || isScratch || (isShipped && listed(name) && !runs);
  };
}

/** bootwave is the journal itself. */
const JOURNALS = /^systemd-journal(d(-dev-log|-audit)?\.socket|d\.service|-flush\.service)$/;

/** A machine runs all that a container passes over. */
export function machinesPassOverRule(settings: Pick<Settings, 'PassOver' | 'DoNotPassOver'>): (unit: Unit) => boolean {
  const [added, spared] = [matcher(settings.PassOver), matcher(settings.DoNotPassOver)];
  return ({ name }) => !spared(name) && (JOURNALS.test(name) || added(name));
}
