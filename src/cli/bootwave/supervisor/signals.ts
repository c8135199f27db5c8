// What a manager in the foreground does on each signal.

import { messageOf } from '../../../base/errors.js';
import type { Session } from '../../../manager/session.js';
import { handleInitSignals, type SignalActions } from './init-signals.js';

/**
 * A second Ctrl-C kills every process. But npm passes each Ctrl-C on to a child that has had it from the terminal already,
 * so two within this many milliseconds count as one.
 */
const ECHO_WINDOW = 25;

/** Sets the handlers up. It also catches bootwave's own exceptions, because an init that dies takes every service with it. */
export function handleSignals(session: Session, { stop, kill, reload }: SignalActions): void {
  const { clock } = session.host;
  let stoppedAt: number | undefined;
  const ask = (name: string, target?: string): void => {
    stoppedAt ??= clock.now();
    stop(name, target);
  };
  process.on('SIGINT', () =>
    stoppedAt !== undefined && clock.now() - stoppedAt > ECHO_WINDOW ? kill() : ask('SIGINT'),
  );
  process.on('SIGTERM', () => ask('SIGTERM'));
  process.on('SIGHUP', () => (reload ? reload() : ask('SIGHUP')));
  // Without a handler, SIGUSR1 would open Node's debugger to every local user.
  process.on('SIGUSR1', () => {});
  handleInitSignals(session, { stop: ask, kill, reload });
  for (const event of ['uncaughtException', 'unhandledRejection'])
    process.on(event, (error) => session.say('error', `internal error: ${messageOf(error)}`));
}
