// What a manager in the foreground does on each signal.
import { onSignals } from '../../../host/linux/machine/signals.js';
import type { Session } from '../../../session/session.js';
import { messageOf } from '../../../unit/diagnostic.js';
import { SIGNAL, signalName } from '../../../unit/signals.js';

export interface SignalActions {
  stop(name: string): void;
  kill(): void;
  /** What SIGHUP does. Where this is not given, SIGHUP means that the terminal has gone, and stops the manager. */
  reload?: () => void;
}

/**
 * A second Ctrl-C kills every process. But npm passes each Ctrl-C on to a child that has had it from the terminal already,
 * so two within this many milliseconds count as one.
 */
const ECHO_WINDOW = 25;
/** Container runtimes send these to a systemd to halt it, or power it off. */
const STOP_SIGNALS = [SIGNAL.RTMIN + 3, SIGNAL.RTMIN + 4];

/** Sets the handlers up. It also catches bootwave's own exceptions, because an init that dies takes every service with it. */
export function handleSignals(session: Session, { stop, kill, reload }: SignalActions): void {
  const { clock, poller } = session.host;
  let stoppedAt: number | undefined;
  const ask = (name: string): void => {
    stoppedAt ??= clock.now();
    stop(name);
  };
  process.on('SIGINT', () =>
    stoppedAt !== undefined && clock.now() - stoppedAt > ECHO_WINDOW ? kill() : ask('SIGINT'),
  );
  process.on('SIGTERM', () => ask('SIGTERM'));
  process.on('SIGHUP', () => (reload ? reload() : ask('SIGHUP')));
  // Without a handler, SIGUSR1 would open Node's debugger to every local user.
  process.on('SIGUSR1', () => {});
  onSignals(STOP_SIGNALS, poller, (signal) => ask(`SIG${signalName(signal)}`));
  for (const event of ['uncaughtException', 'unhandledRejection'])
    process.on(event, (error) => session.say('error', `internal error: ${messageOf(error)}`));
}
