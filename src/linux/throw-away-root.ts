// Moves this process into a copy of a root that lasts only as long as its namespaces. All that is written there stays in memory.

import { appendFileSync, existsSync, mkdirSync, readFileSync, rmdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { BootwaveError, orWarn } from '../base/errors.js';
import { bitOf } from './proc.js';
import { close, ERRNO, F_SETFD, SystemError, syscall, trySyscall } from './syscall.js';

/** Where the folders that are brought along appear. */
export const INSIDE = '/.bootwave';

const MS = { RDONLY: 1, NOSUID: 2, NODEV: 4, NOEXEC: 8, REMOUNT: 0x20, BIND: 0x1000, REC: 0x4000, PRIVATE: 0x40000 };
const SEALED = MS.NOSUID | MS.NODEV | MS.NOEXEC;
const MNT_DETACH = 2;
const PR_CAPBSET_DROP = 24;
const OLD_ROOT = `${INSIDE}/old`;

/** What container engines grant, less MKNOD: no cgroup keeps a device that is made here from being opened. */
const CAPABILITIES =
  'CHOWN DAC_OVERRIDE FOWNER FSETID KILL SETGID SETUID SETPCAP NET_BIND_SERVICE NET_RAW SYS_CHROOT AUDIT_WRITE SETFCAP';

/** Through these, root could change the whole machine with no capability. */
const KERNEL_KNOBS = ['sys', 'sysrq-trigger', 'irq', 'bus', 'fs', 'acpi', 'scsi'];

const mount = (type: string, path: string, flags: number, options = ''): number =>
  syscall(`cannot mount ${type} at ${path}`, 'mount', type, path, type, flags, options);

const bind = (source: string, path: string): number =>
  syscall(`cannot mount ${source} at ${path}`, 'mount', source, path, 0, MS.BIND, 0);

function mountFresh(type: string, path: string, flags: number, options?: string): void {
  mkdirSync(path, { recursive: true });
  mount(type, path, flags, options);
}

/**
 * The caller must have namespaces of its own for mounts, processes, the network and the host's name. No cgroup file system is
 * mounted, and after the next exec none can be.
 * @param empty A folder to mount on.
 * @param brought Folders of this machine, by their names under INSIDE.
 */
export function enterThrowAwayRoot(root: string, empty: string, brought: Readonly<Record<string, string>>): void {
  syscall('cannot make the mounts private', 'mount', 0, '/', 0, MS.REC | MS.PRIVATE, 0);
  process.umask(0o022);
  mount('tmpfs', empty, 0, 'mode=755');
  process.chdir(empty);
  // What the upper layer has wins, so no link in the image can lead these mounts astray.
  const places = [...Object.keys(brought), 'old'].map((name) => `upper${INSIDE}/${name}`);
  for (const folder of ['lower', 'work', 'new', ...places]) mkdirSync(folder, { recursive: true });
  bind(root, 'lower');
  const result = trySyscall(
    'mount',
    'overlay',
    'new',
    'overlay',
    MS.NODEV,
    'lowerdir=lower,upperdir=upper,workdir=work',
  );
  if (result === -ERRNO.ENODEV) throw new BootwaveError('this kernel has no overlay file system, which --root needs');
  if (result < 0) throw new SystemError(-result, `cannot lay an overlay over ${root}`);
  for (const [name, folder] of Object.entries(brought)) bind(folder, `new${INSIDE}/${name}`);
  syscall('cannot change the root', 'pivot_root', 'new', `new${OLD_ROOT}`);
  process.chdir('/');
  mountKernelFileSystems();
  syscall("cannot let go of this machine's files", 'umount2', OLD_ROOT, MNT_DETACH);
  rmdirSync(OLD_ROOT);
  setUpNetwork();
  dropCapabilities();
  // Node has marked every descriptor to be closed by an exec.
  for (const fd of [0, 1, 2]) trySyscall('fcntl', fd, F_SETFD, 0);
}

function mountKernelFileSystems(): void {
  mountFresh('proc', '/proc', SEALED);
  for (const path of KERNEL_KNOBS.map((name) => `/proc/${name}`).filter((each) => existsSync(each))) {
    bind(path, path);
    mount('proc', path, MS.REMOUNT | MS.BIND | MS.RDONLY | SEALED);
  }
  mountFresh('sysfs', '/sys', MS.RDONLY | SEALED);
  mountFresh('tmpfs', '/run', MS.NOSUID | MS.NODEV, 'mode=755');
  mountFresh('tmpfs', '/dev', MS.NOSUID, 'mode=755');
  for (const name of ['null', 'zero', 'full', 'random', 'urandom', 'tty']) {
    writeFileSync(`/dev/${name}`, '');
    bind(`${OLD_ROOT}/dev/${name}`, `/dev/${name}`);
  }
  mountFresh('tmpfs', '/dev/shm', MS.NOSUID | MS.NODEV, 'mode=1777');
  mountFresh('devpts', '/dev/pts', MS.NOSUID | MS.NOEXEC, 'newinstance,ptmxmode=666');
  const links = { ptmx: 'pts/ptmx', fd: '/proc/self/fd', stdin: 'fd/0', stdout: 'fd/1', stderr: 'fd/2' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, `/dev/${name}`);
}

/** Only loopback is there. As under a container engine, `localhost` and the host's own name lead to it. */
function setUpNetwork(): void {
  const [AF_INET, SOCK_DGRAM, SIOCSIFFLAGS, IFF_UP] = [2, 2, 0x8914, 1];
  const socket = syscall('cannot make a socket', 'socket', AF_INET, SOCK_DGRAM, 0);
  const request = Buffer.alloc(40);
  request.write('lo');
  request.writeUInt16LE(IFF_UP, 16);
  syscall('cannot bring loopback up', 'ioctl', socket, SIOCSIFFLAGS, request);
  close(socket);
  const written = existsSync('/etc/hostname') ? readFileSync('/etc/hostname', 'utf8') : '';
  const name = /^[\w.-]{1,64}$/m.exec(written)?.[0] ?? 'localhost';
  syscall("cannot set the host's name", 'sethostname', name, name.length);
  orWarn(console.error, '/etc/hosts cannot be written', () =>
    appendFileSync('/etc/hosts', `\n127.0.0.1 localhost ${name}\n::1 localhost\n`),
  );
}

/** From the bounding set, which is all that root has after an exec. */
function dropCapabilities(): void {
  const kept = CAPABILITIES.split(' ').reduce((set, name) => set | bitOf(name), 0n);
  for (let number = 0; number < 64; number++) {
    const result = kept & (1n << BigInt(number)) ? 0 : trySyscall('prctl', PR_CAPBSET_DROP, number);
    // The kernel knows fewer than 64.
    if (result < 0 && result !== -ERRNO.EINVAL) throw new SystemError(-result, 'cannot drop a capability');
  }
  // What is inheritable would come back whatever the bounding set is.
  const [header, sets] = [Uint32Array.of(0x20080522, 0), new Uint32Array(6)];
  syscall('cannot read the capabilities', 'capget', header, sets);
  [sets[2], sets[5]] = [0, 0];
  syscall('cannot drop the inheritable capabilities', 'capset', header, sets);
}
