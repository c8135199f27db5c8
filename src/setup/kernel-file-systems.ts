// Mounts the kernel's own file systems for a machine, where an initramfs has not done so.
import { mountPoints } from '../linux/proc.js';
import { describeErrno, trySyscall } from '../linux/syscall.js';
import type { VersionRules } from '../unit/version-rules.js';

const [NOSUID, NODEV, NOEXEC, RECURSIVE, SHARED, STRICTATIME] = [2, 4, 8, 1 << 14, 1 << 20, 1 << 24];
const INERT = NOSUID | NODEV | NOEXEC;

interface FileSystem {
  readonly where: string;
  readonly type: string;
  readonly flags: number;
  /** The first that the kernel takes. */
  readonly options?: readonly string[];
  /** A kernel may well be without it. */
  readonly isOptional?: true;
}

/** The anchor has mounted /proc, which it needs in order to know where it is. */
const FILE_SYSTEMS: readonly FileSystem[] = [
  { where: '/sys', type: 'sysfs', flags: INERT },
  { where: '/dev', type: 'devtmpfs', flags: NOSUID | STRICTATIME, options: ['mode=755,size=4m'] },
  { where: '/dev/shm', type: 'tmpfs', flags: NOSUID | NODEV | STRICTATIME, options: ['mode=1777'] },
  { where: '/dev/pts', type: 'devpts', flags: NOSUID | NOEXEC, options: ['mode=620,gid=5'] },
  { where: '/run', type: 'tmpfs', flags: NOSUID | NODEV | STRICTATIME, options: ['mode=755,size=20%,nr_inodes=800k'] },
  { where: '/run/lock', type: 'tmpfs', flags: INERT, options: ['mode=1777,size=5m'] },
  {
    where: '/sys/fs/cgroup',
    type: 'cgroup2',
    flags: INERT,
    options: ['nsdelegate,memory_recursiveprot', 'nsdelegate', ''],
  },
  { where: '/sys/kernel/security', type: 'securityfs', flags: INERT, isOptional: true },
  { where: '/sys/fs/pstore', type: 'pstore', flags: INERT, isOptional: true },
  { where: '/sys/fs/bpf', type: 'bpf', flags: INERT, options: ['mode=700'], isOptional: true },
  { where: '/sys/firmware/efi/efivars', type: 'efivarfs', flags: INERT, isOptional: true },
];

const LINKS = {
  '/dev/fd': '/proc/self/fd',
  '/dev/stdin': '/proc/self/fd/0',
  '/dev/stdout': '/proc/self/fd/1',
  '/dev/stderr': '/proc/self/fd/2',
  '/dev/core': '/proc/kcore',
};

export function mountKernelFileSystems(rules: VersionRules, warn: (message: string) => void): void {
  const mounted = mountPoints();
  for (const { where, type, flags, options = [''], isOptional } of FILE_SYSTEMS) {
    if (mounted.has(where) || (where === '/run/lock' && !rules.runLockIsApiMount)) continue;
    trySyscall('mkdirat', 0, where, 0o755);
    let result = -1;
    for (const each of options) if (result < 0) result = trySyscall('mount', type, where, type, flags, each);
    if (result < 0 && !isOptional) warn(`cannot mount ${type} on ${where}: ${describeErrno(-result)}`);
  }
  for (const [path, target] of Object.entries(LINKS)) trySyscall('symlinkat', target, 0, path);
  // A service with a mount namespace of its own then sees the disks that are mounted after its start.
  trySyscall('mount', 0, '/', 0, RECURSIVE | SHARED, 0);
}
