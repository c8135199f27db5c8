// What a command needs to know of the terminal that TTYPath= names.
import { constants } from 'node:fs';
import { AT_FDCWD, close, O_CLOEXEC, O_NONBLOCK, trySyscall } from '../../../linux/syscall.js';

const TCGETS = 0x5401;
const CREAD = 0x80;

/** The manager's own TERM describes only the console, or a container's terminal. */
export function typeOfTerminal(path: string): string {
  if (/^\/dev\/tty\d+$/.test(path)) return 'linux';
  return (/^\/dev\/(tty\D|hvc)/.test(path) ? undefined : process.env.TERM) ?? 'vt220';
}

/** The kernel's struct termios as a new terminal has it: line by line, with echo and the usual control keys. */
export function saneModesFor(path: string): Uint8Array {
  const [input, output, local] = [0x4500, 0x5, 0x8a3b];
  const keys = [3, 28, 127, 21, 4, 0, 1, 0, 17, 19, 26, 0, 18, 15, 23, 22, 0, 0, 0];
  return Uint8Array.of(
    ...new Uint8Array(Uint32Array.of(input, output, lineOf(path) | CREAD, local).buffer),
    0,
    ...keys,
  );
}

/** A serial line keeps its speed and parity, since the other end does. */
function lineOf(path: string): number {
  const modes = new Uint32Array(16);
  const fd = trySyscall('openat', AT_FDCWD, path, constants.O_RDWR | constants.O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
  const isRead = fd >= 0 && trySyscall('ioctl', fd, TCGETS, modes) === 0;
  if (fd >= 0) close(fd);
  return isRead ? (modes[2] as number) : 0x4bf;
}
