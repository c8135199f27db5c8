import { lstatSync, rmSync } from 'node:fs';
import type { Cancel } from '../../../engine/host.js';
import type { LinuxHost } from '../host.js';
import { FAMILY, isDeadSocket, MSG_DONTWAIT, openSocket, SOCKET_TYPE, unixAddress } from '../kernel/sockets.js';
import { close, trySyscall } from '../kernel/syscall.js';
import { discard, MessageSocket } from '../streams/message-socket.js';
import type { OutputSink } from '../streams/output.js';

const DEV_LOG = '/dev/log';
/** Where syslog.socket listens, for a syslog daemon that expects journald to pass messages on. */
const FORWARD_TO = '/run/systemd/journal/syslog';

/** The name under which messages from outside any unit are kept. */
export const STRAY_MESSAGES = 'syslog';

/** Takes what programs send through syslog(3) into their unit's log. A daemon that binds /dev/log itself takes over. */
export function provideDevLog(host: LinuxHost, output: OutputSink): Cancel {
  const existing = lstatSync(DEV_LOG, { throwIfNoEntry: false });
  if (existing && !existing.isSymbolicLink() && !isDeadSocket(DEV_LOG)) return () => {};
  rmSync(DEV_LOG, { force: true });
  const forwarder = openSocket(FAMILY.unix, SOCKET_TYPE.datagram);
  const address = unixAddress(FORWARD_TO);
  const socket = new MessageSocket(DEV_LOG, host.poller, (message, bytes) => {
    discard(message);
    trySyscall('sendto', forwarder, bytes, bytes.length, MSG_DONTWAIT, address, address.length);
    const [, identifier = STRAY_MESSAGES, text = ''] =
      /^(?:<\d+>)?(?:\w{3} [ \d]\d \d\d:\d\d:\d\d )?(?:([^\s:[]+)(?:\[\d+\])?: )?(.*)$/s.exec(bytes.toString()) ?? [];
    output(
      { unit: host.unitOf(message.pid) ?? STRAY_MESSAGES, identifier, pid: message.pid },
      Buffer.from(`${text.replace(/[\n\0]+$/, '')}\n`),
    );
  });
  return () => {
    socket.close();
    close(forwarder);
  };
}
