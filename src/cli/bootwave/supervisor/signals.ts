// What a manager does on each signal. The anchor takes them, and counts them where every manager can see.

import { shutdownFor } from '../../../engine/actions.js';
import type { Session } from '../../../manager/session.js';
import { SIGNAL, signalName } from '../../../unit/signals.js';

export interface SignalActions {
  /** Stops the units in order. */
  stop(name: string, target?: string): void;
  /** Kills every process at once. */
  kill(exitCode?: number): void;
  reexecute(): void;
  /** What SIGHUP does. Where this is not given, SIGHUP means that the terminal has gone, and stops the manager. */
  reload?: () => void;
}

/**
 * A second Ctrl-C kills every process. But npm passes each Ctrl-C on to a child that has had it from the terminal already,
 * so two within this many milliseconds count as one.
 */
const ECHO_WINDOW = 25;

/** From SIGRTMIN+0 on. With these, container runtimes and older tools give orders to systemd. */
const MODES = ['default.target', 'rescue.target', 'emergency.target'];
/** From SIGRTMIN+3 on. Ten further on come the same, but without stopping the units. */
const ENDS = ['halt.target', 'poweroff.target', 'reboot.target', 'kexec.target', 'soft-reboot.target'];
const [FIRST_ORDERLY, FIRST_IMMEDIATE, REEXECUTE] = [3, 13, 25];

/** Gives what acts on the signals that have come to the anchor since any manager last did. */
export function handleSignals(session: Session, { stop, kill, reload, reexecute }: SignalActions): () => void {
  const { role } = session;
  const { clock } = session.host;
  let stoppedAt: number | undefined;
  const ask = (name: string, target?: string): void => {
    stoppedAt ??= clock.now();
    stop(name, target);
  };
  const start = (unit: string, mode: 'isolate' | 'replace'): void => {
    const failure = session.isRunning && session.manager.submit({ unit, type: 'start', mode }).plan.failure;
    if (failure) session.say('warning', `cannot start ${unit}: ${failure.message}`);
  };
  const hangUp = (): void => (reload ? reload() : ask('SIGHUP'));
  // LXC ends a container with SIGPWR. A system that has units for a power failure decides for itself.
  const powerFails = (): void => {
    const manager = session.isRunning ? session.manager : undefined;
    const target = manager?.unit('sigpwr.target').name ?? '';
    const isHandled = (['Wants', 'Requires'] as const).some((kind) => manager?.graph.neighbours(target, kind).length);
    if (isHandled) start(target, 'replace');
    else ask('SIGPWR', 'poweroff.target');
  };
  const act = (signal: number): void => {
    const [name, offset] = [`SIG${signalName(signal)}`, signal - SIGNAL.RTMIN];
    const [mode, orderly, immediate] = [MODES[offset], ENDS[offset - FIRST_ORDERLY], ENDS[offset - FIRST_IMMEDIATE]];
    if (role.takeSignal?.(name, session)) return;
    if (name === 'SIGINT' && stoppedAt !== undefined && clock.now() - stoppedAt > ECHO_WINDOW) kill();
    else if (name === 'SIGINT' || name === 'SIGTERM') ask(name);
    else if (name === 'SIGHUP') hangUp();
    else if (name === 'SIGPWR') powerFails();
    else if (mode) start(mode, 'isolate');
    else if (orderly) ask(name, orderly);
    else if (immediate) kill(shutdownFor(immediate)?.exitCode);
    else if (offset === REEXECUTE) reexecute();
  };
  // A terminal signals this process as well as the anchor, so one that comes here never counts as a second Ctrl-C.
  for (const name of ['SIGINT', 'SIGTERM'] as const) process.on(name, () => role.takeSignal || stop(name));
  process.on('SIGHUP', hangUp);
  // Without a handler, SIGUSR1 would open Node's debugger to every local user.
  process.on('SIGUSR1', () => {});
  return () => {
    for (const signal of session.lasting.newSignals()) act(signal);
  };
}
