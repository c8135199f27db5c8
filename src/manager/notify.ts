import { FAMILY, MSG_NOSIGNAL, openSocket, SOCKET_TYPE, unixAddress } from '../linux/sockets.js';
import { close, setNonBlocking, syscall } from '../linux/syscall.js';

/**
 * For a service written in Node, which cannot otherwise send a datagram to a Unix socket: tells its manager something,
 * such as `READY=1`. It works under systemd too. Returns false, having done nothing, where no manager is listening.
 */
export function notify(...assignments: readonly string[]): boolean {
  const path = process.env.NOTIFY_SOCKET;
  if (!path) return false;
  const message = Buffer.from(assignments.join('\n'));
  const address = unixAddress(path);
  const fd = openSocket(FAMILY.unix, SOCKET_TYPE.datagram);
  try {
    setNonBlocking(fd, false);
    syscall(`cannot notify ${path}`, 'sendto', fd, message, message.length, MSG_NOSIGNAL, address, address.length);
    return true;
  } finally {
    close(fd);
  }
}
