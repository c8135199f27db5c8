// The kernel's autofs, as a direct mount. Processes in this one's process group see through it, and all others are held up.
import { constants } from 'node:fs';
import { AT_FDCWD, close, O_CLOEXEC, O_NONBLOCK, pipe, read, setNonBlocking, syscall, trySyscall } from './syscall.js';

const [READY, FAIL, CATATONIC] = [0x9360, 0x9361, 0x9362];
const [MNT_DETACH, MNT_EXPIRE, UMOUNT_NOFOLLOW] = [2, 4, 8];
const SPLICE_F_NONBLOCK = 2;
const [PACKET_BYTES, TOKEN_AT] = [304, 8];
/** The autofs mount and the one on top of it. */
const LAYERS = 2;

/** Gives the pipe that the kernel's requests come on, and the mount's root, through which they are answered. */
export function mountAutofs(where: string, extraOptions?: string): { requests: number; root: number } {
  const [requests, kernels] = pipe();
  try {
    const options = [`fd=${kernels},minproto=5,maxproto=5,direct`, extraOptions || []].flat().join(',');
    syscall(`cannot mount autofs on ${where}`, 'mount', 'bootwave', where, 'autofs', 0, options);
    setNonBlocking(requests, true);
    return {
      requests,
      root: syscall(`cannot open ${where}`, 'openat', AT_FDCWD, where, constants.O_RDONLY | O_CLOEXEC),
    };
  } catch (error) {
    close(requests);
    throw error;
  } finally {
    close(kernels);
  }
}

/** A request leaves the pipe only once it has its answer, so no process waits for ever on a manager that has ended. */
export function answerAutofs(requests: number, root: number, isMounted: boolean): void {
  const [copies, copying] = pipe(O_NONBLOCK);
  const packet = Buffer.alloc(PACKET_BYTES);
  while (trySyscall('tee', requests, copying, PACKET_BYTES, SPLICE_F_NONBLOCK) > 0 && read(copies, packet) > 0) {
    trySyscall('ioctl', root, isMounted ? READY : FAIL, packet.readUInt32LE(TOKEN_AT));
    read(requests, packet);
  }
  close(copies);
  close(copying);
}

export function unmountAutofs(where: string, root: number): void {
  trySyscall('ioctl', root, CATATONIC, 0);
  for (let layer = 0; layer < LAYERS && trySyscall('umount2', where, MNT_DETACH | UMOUNT_NOFOLLOW) === 0; layer++);
}

/** The first call marks a mount, any use of it clears the mark, and a call that finds the mark unmounts it. That can take long. */
export function expireMount(where: string): void {
  trySyscall('umount2', where, MNT_EXPIRE | UMOUNT_NOFOLLOW);
}
