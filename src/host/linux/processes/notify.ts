// A unit's socket for sd_notify. Each unit has one of its own, so a message's unit is known even after its sender has exited.

import { rmSync } from 'node:fs';
import { LIMITS } from '../../../base/limits.js';
import { withoutSuffix } from '../../../base/strings.js';
import type { Notification } from '../../../engine/host.js';
import type { Datagram } from '../../../linux/addon.js';
import { discard, MessageSocket } from '../../../linux/message-socket.js';
import { hasCapability, parentOf, readProc } from '../../../linux/proc.js';
import { bindDatagramSocket } from '../../../linux/sockets.js';
import { isOutOfSpace } from '../../../linux/syscall.js';
import type { Shared } from './shared.js';

export interface NotifyState {
  readonly path: string;
  readonly descriptor: number;
}

export interface NotifyUser {
  /** Which of the unit's processes a message counts as coming from. Undefined where it is none of them. */
  senderOf(pid: number, uid: number): number | undefined;
  notified(message: Notification): void;
}

const buffer = Buffer.alloc(LIMITS.notifyBytes);

/** Where there is no room for its file, the socket is abstract too. */
export function openNotifySocket(
  isAbstract: boolean,
  shared: Pick<Shared<unknown>, 'lasting' | 'notifyPath'>,
): NotifyState {
  const path = shared.notifyPath(isAbstract);
  try {
    return { path, descriptor: shared.lasting.keep(bindDatagramSocket(path)) };
  } catch (error) {
    if (isAbstract || !isOutOfSpace(error)) throw error;
    return openNotifySocket(true, shared);
  }
}

export class NotifySocket extends MessageSocket<Notification> {
  constructor(
    private readonly state: NotifyState,
    private readonly shared: Pick<Shared<unknown>, 'lasting' | 'poller' | 'descriptors'>,
    user: NotifyUser,
  ) {
    const { lasting, poller, descriptors } = shared;
    const describe = (message: Datagram, bytes: Buffer): Notification | undefined => {
      const text = withoutSuffix(bytes.toString(), '\0');
      const pid =
        message.truncated || text.includes('\0') ? undefined : user.senderOf(speakerOf(message, text), message.uid);
      if (pid !== undefined && /^FDSTORE=1$/m.test(text))
        return { pid, text, descriptors: message.descriptors.map((fd) => lasting.keepNow(fd)) };
      // The sender of a barrier waits for its descriptor to be closed, and must not go on before the message is taken.
      if (message.descriptors.length > 0) lasting.afterCommit(() => discard(message));
      return pid === undefined ? undefined : { pid, text, descriptors: [] };
    };
    const deliver = (message: Notification): void => {
      for (const descriptor of message.descriptors) descriptors.own(descriptor);
      user.notified(message);
    };
    super(lasting.fdOf(lasting.claim(state.descriptor)), state.descriptor, poller, lasting.inbox, {
      buffer,
      describe,
      deliver,
    });
  }

  close(): void {
    const { path, descriptor } = this.state;
    const { lasting } = this.shared;
    this.stop();
    lasting.release(descriptor);
    if (!path.startsWith('@')) lasting.afterCommit(() => rmSync(path, { force: true }));
  }
}

/**
 * Run by root, systemd-notify speaks in the name of its parent, or of the process that --pid names. The kernel allows that
 * only with CAP_SYS_ADMIN, so in a container without it the manager makes up for it.
 */
function speakerOf({ pid, uid }: Datagram, text: string): number {
  if (uid !== 0 || hasCapability('SYS_ADMIN') || readProc(`/proc/${pid}/comm`) !== 'systemd-notify\n') return pid;
  return Number(/^MAINPID=(\d+)$/m.exec(text)?.[1] ?? parentOf(pid) ?? pid);
}
