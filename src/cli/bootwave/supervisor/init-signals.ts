// The signals with which container runtimes and older tools give orders to systemd, beyond SIGTERM, SIGINT and SIGHUP.
import { shutdownFor } from '../../../engine/actions.js';
import { onSignals } from '../../../linux/signals.js';
import type { Session } from '../../../manager/session.js';
import { SIGNAL, signalName } from '../../../unit/signals.js';

export interface SignalActions {
  /** Stops the units in order. */
  stop(name: string, target?: string): void;
  /** Kills every process at once. */
  kill(exitCode?: number): void;
  /** What SIGHUP does. Where this is not given, SIGHUP means that the terminal has gone, and stops the manager. */
  reload?: () => void;
}

/** From SIGRTMIN+0 on. */
const MODES = ['default.target', 'rescue.target', 'emergency.target'];
/** From SIGRTMIN+3 on. Ten further on come the same, but without stopping the units. */
const ENDS = ['halt.target', 'poweroff.target', 'reboot.target', 'kexec.target', 'soft-reboot.target'];
const [FIRST_ORDERLY, FIRST_IMMEDIATE, REEXECUTE] = [3, 13, 25];
/** Those up to here that are not named above only steer systemd's own log. Without a handler they would end the manager. */
const LAST = 29;

export function handleInitSignals(session: Session, { stop, kill, reload }: SignalActions): void {
  const start = (unit: string, mode: 'isolate' | 'replace'): void => {
    const failure = session.isRunning && session.manager.submit({ unit, type: 'start', mode }).plan.failure;
    if (failure) session.say('warning', `cannot start ${unit}: ${failure.message}`);
  };
  const signals = Array.from({ length: LAST + 1 }, (_, offset) => SIGNAL.RTMIN + offset);
  onSignals(signals, session.host.poller, (signal) => {
    const offset = signal - SIGNAL.RTMIN;
    const [mode, orderly, immediate] = [MODES[offset], ENDS[offset - FIRST_ORDERLY], ENDS[offset - FIRST_IMMEDIATE]];
    if (mode) start(mode, 'isolate');
    else if (orderly !== undefined) stop(`SIG${signalName(signal)}`, orderly);
    else if (immediate !== undefined) kill(shutdownFor(immediate)?.exitCode);
    else if (offset === REEXECUTE) reload?.();
  });
  // LXC ends a container with this one. A system that has units for a power failure decides for itself.
  process.on('SIGPWR', () => {
    const manager = session.isRunning ? session.manager : undefined;
    const target = manager?.unit('sigpwr.target').name ?? '';
    const isHandled = (['Wants', 'Requires'] as const).some((kind) => manager?.graph.neighbours(target, kind).length);
    if (isHandled) start(target, 'replace');
    else stop('SIGPWR', 'poweroff.target');
  });
}
