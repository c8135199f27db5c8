// What a machine needs before its first unit, and no unit gives it: a name, an id, loopback and a source of entropy.

import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { causeOf, orWarn } from '../base/errors.js';
import { FAMILY, openSocket, SOCKET_TYPE } from '../linux/sockets.js';
import { close, syscall } from '../linux/syscall.js';
import { isHostname, type KernelCommandLine } from '../load/config/kernel-command-line.js';
import { thisSystem } from '../load/disk.js';
import type { Layout } from '../load/search/layout.js';
import { findProgram } from '../load/search/programs.js';
import { osRelease, readOrEmpty } from '../load/search/specifiers.js';
import { SECOND } from '../unit/time-span.js';
import { setUpMachineId } from './machine-id.js';
import { runProgram } from './run-program.js';
import { applyPresets } from './system.js';

type Warn = (message: string) => void;

const [SIOCGIFFLAGS, SIOCSIFFLAGS, IFF_UP, FLAGS_AT] = [0x8913, 0x8914, 1, 16];
const [VIRTIO, VIRTIO_RNG] = ['/sys/bus/virtio/devices', 'virtio:d00000004v'];
const MODULE_TIMEOUT = 10 * SECOND;
const MS_BIND = 4096;
const [ID, FLEETING_ID] = ['/etc/machine-id', '/run/machine-id'];

/** A step that fails costs a warning. */
export async function setUpMachine(layout: Layout, words: KernelCommandLine, warn: Warn): Promise<void> {
  orWarn(warn, 'the machine has no name', () => setHostname(words.hostname, warn));
  orWarn(warn, 'there is no loopback', bringUpLoopback);
  await loadRandomSource().catch((error) => warn(`the kernel gets no entropy from its host yet: ${causeOf(error)}`));
  const isFirstBoot = orWarn(warn, 'the machine has no id', () => giveId(words.machineId, warn));
  if (isFirstBoot) await applyPresets(layout, warn);
}

/** udev would load this driver too, but by then the first service that needs entropy has spent long on gathering some. */
async function loadRandomSource(): Promise<void> {
  const root = thisSystem();
  const isUndriven = (device: string): boolean =>
    readOrEmpty(root, `${device}/modalias`).startsWith(VIRTIO_RNG) && !existsSync(`${device}/driver`);
  const devices = existsSync(VIRTIO) ? readdirSync(VIRTIO) : [];
  const modprobe = devices.some((name) => isUndriven(`${VIRTIO}/${name}`)) && findProgram(root, 'modprobe');
  if (modprobe) await runProgram(modprobe, ['-q', '-b', 'virtio_rng'], { env: {}, timeout: MODULE_TIMEOUT });
}

function setHostname(given: string | undefined, warn: Warn): void {
  const root = thisSystem();
  const written = /^[ \t]*([^#\s]\S*?)\.?\s*$/m.exec(readOrEmpty(root, '/etc/hostname'))?.[1];
  if (written && !isHostname(written)) warn('/etc/hostname is ignored: it holds no host name');
  // An initramfs may have had one from the network.
  const inherited = hostname() === '(none)' ? undefined : hostname();
  const name =
    [given, written, inherited, osRelease(root).get('DEFAULT_HOSTNAME')].find((each) => each && isHostname(each)) ??
    'localhost';
  syscall('sethostname', 'sethostname', name, name.length);
}

/** The kernel then gives it its addresses. */
function bringUpLoopback(): void {
  const [fd, request] = [openSocket(FAMILY.unix, SOCKET_TYPE.datagram), Buffer.alloc(40)];
  try {
    request.write('lo');
    syscall('cannot find it', 'ioctl', fd, SIOCGIFFLAGS, request);
    request.writeUInt16LE(request.readUInt16LE(FLAGS_AT) | IFF_UP, FLAGS_AT);
    syscall('cannot bring it up', 'ioctl', fd, SIOCSIFFLAGS, request);
  } finally {
    close(fd);
  }
}

/** On a read-only root the id lies over the file, until systemd-machine-id-commit.service writes it there. */
function giveId(given: string | undefined, warn: Warn): boolean {
  if (given) writeFileSync(FLEETING_ID, `${given.replaceAll('-', '').toLowerCase()}\n`, { mode: 0o444 });
  const isFirstBoot = setUpMachineId(warn);
  if (existsSync(FLEETING_ID) && readOrEmpty(thisSystem(), ID) !== readOrEmpty(thisSystem(), FLEETING_ID))
    syscall(
      `cannot lay one over ${ID}, which a read-only root needs as an empty file`,
      'mount',
      FLEETING_ID,
      ID,
      0,
      MS_BIND,
      0,
    );
  return isFirstBoot;
}
