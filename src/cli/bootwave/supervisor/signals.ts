import { onSignals } from '../../../host/linux/machine/signals.js';
import type { Session } from '../../../session/session.js';
import { messageOf } from '../../../unit/diagnostic.js';
import { SIGNAL, signalName } from '../../../unit/signals.js';

export interface SignalActions {
  stop(name: string): void;
  kill(): void;
  /** Without it, a hang-up stops the manager, as its terminal has gone. */
  reload?: () => void;
}

/** npm passes Ctrl-C on to a child that has had it from the terminal already. No hand is this quick. */
const ECHO_WINDOW = 25;
/** Container runtimes send these to a systemd to halt it, or power it off. */
const STOP_SIGNALS = [SIGNAL.RTMIN + 3, SIGNAL.RTMIN + 4];

/** Also keeps the process alive through faults of its own: an init that dies takes everything with it. */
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
  // Left alone, this one would open Node's debugger to every local user.
  process.on('SIGUSR1', () => {});
  onSignals(STOP_SIGNALS, poller, (signal) => ask(`SIG${signalName(signal)}`));
  for (const event of ['uncaughtException', 'unhandledRejection'])
    process.on(event, (error) => session.say('error', `internal error: ${messageOf(error)}`));
}
