// Pseudo-terminals, and the modes and size of any terminal. The numbers are the same on x64 and arm64.
import { constants } from 'node:fs';
import { AT_FDCWD, close, O_CLOEXEC, syscall, trySyscall } from './syscall.js';

export interface TerminalSize {
  readonly rows: number;
  readonly columns: number;
}

const IOCTL = { getModes: 0x5401, setModes: 0x5402, setSize: 0x5414, openPeer: 0x5441, setLock: 0x40045431 } as const;
/** Places in the kernel's struct termios. */
const MODES = { outputFlags: 4, suspendKey: 27, bytes: 36 } as const;
const OPEN = constants.O_RDWR | constants.O_NOCTTY | O_CLOEXEC;
/** Until somebody attaches. Programs fold or cut their lines to fit, and those lines go to the log. */
const FIRST_SIZE: TerminalSize = { rows: 40, columns: 120 };

/** The terminal has no key that suspends, as there is no shell on it that could bring a program back. */
export function openPseudoTerminal(): [master: number, slave: number] {
  const master = syscall('cannot open /dev/ptmx', 'openat', AT_FDCWD, '/dev/ptmx', OPEN);
  try {
    syscall('cannot unlock a terminal', 'ioctl', master, IOCTL.setLock, Int32Array.of(0));
    setSize(master, FIRST_SIZE);
    changeModes(master, (modes) => modes.writeUInt8(0, MODES.suspendKey));
    return [master, syscall('cannot open a terminal', 'ioctl', master, IOCTL.openPeer, OPEN)];
  } catch (error) {
    close(master);
    throw error;
  }
}

export function setSize(fd: number, { rows, columns }: TerminalSize): void {
  trySyscall('ioctl', fd, IOCTL.setSize, Uint16Array.of(rows, columns, 0, 0));
}

/** Node's raw mode still turns each newline into two bytes, which would misplace what another terminal has prepared. */
export function passOutputOn(fd: number): void {
  changeModes(fd, (modes) => modes.writeUInt32LE(0, MODES.outputFlags));
}

function changeModes(fd: number, change: (modes: Buffer) => void): void {
  const modes = Buffer.alloc(MODES.bytes);
  if (trySyscall('ioctl', fd, IOCTL.getModes, modes) < 0) return;
  change(modes);
  trySyscall('ioctl', fd, IOCTL.setModes, modes);
}
