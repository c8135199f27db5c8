// A command that cannot be forked yet, because its user and groups are still being looked up.
import type { Launch } from '../../../engine/host.js';
import { close, F_DUPFD_CLOEXEC, syscall } from '../../../linux/syscall.js';
import { SIGNAL } from '../../../unit/signals.js';
import type { Process, ProcessListener } from './keeper.js';

/** The signals that do not end a process which has no handler for them. */
const HARMLESS = new Set([0, SIGNAL.CHLD, SIGNAL.CONT, SIGNAL.STOP, SIGNAL.TSTP, SIGNAL.URG, SIGNAL.WINCH]);

/** Stands for the process until there is one. A signal ends it as it would end a process in the middle of its set-up. */
export class AwaitingIdentity implements Process {
  /** With copies of the sockets, since their unit may close them during the wait. */
  readonly launch: Launch;
  /** The real process, once the wait is over. */
  made: Process | undefined;
  private isWaiting = true;
  private fatalSignal: number | undefined;

  /** @param ended Called when a signal has ended the wait, with what reports the exit. */
  constructor(
    launch: Launch,
    private readonly listener: ProcessListener,
    private readonly ended: (report: () => void) => void,
  ) {
    const copy = (fd: number): number => syscall('cannot keep a socket open', 'fcntl', fd, F_DUPFD_CLOEXEC, 0);
    const sockets = launch.sockets.map((socket) => ({ ...socket, descriptor: copy(socket.descriptor) }));
    this.launch = { ...launch, sockets };
  }

  get pid(): number | undefined {
    return this.made?.pid;
  }

  signal(signal: number): void {
    this.made?.signal(signal);
    if (!this.isWaiting || this.fatalSignal !== undefined || HARMLESS.has(signal)) return;
    this.fatalSignal = signal;
    setImmediate(() => {
      if (!this.isWaiting) return;
      this.abandon();
      this.ended(() => this.listener.exited({ kind: 'killed', signal }));
    });
  }

  /** Makes the process, unless the wait has been ended. */
  proceed(start: () => Process): void {
    if (!this.isWaiting || this.fatalSignal !== undefined) return;
    this.made = start();
    this.abandon();
  }

  abandon(): void {
    if (!this.isWaiting) return;
    this.isWaiting = false;
    for (const { descriptor } of this.launch.sockets) close(descriptor);
  }
}
