// The one rule for which of a unit's processes get which signals. Services, scopes and sockets all stop by it.
import { SIGNAL } from '../../unit/signals.js';
import type { ExecutingUnit, ScopeUnit } from '../../unit/unit.js';
import type { Machine } from './machine.js';

export type Force = 'sigterm' | 'watchdog' | 'sigkill';

/** Signals whom KillMode= says, and tells whether there is anyone to wait for. */
export function signalProcesses(
  { unit, state, group }: Machine<ExecutingUnit | ScopeUnit>,
  force: Force,
  isRestarting = false,
): boolean {
  const { KillMode, KillSignal, RestartKillSignal, WatchdogSignal, FinalKillSignal, SendSIGHUP, SendSIGKILL } =
    unit.kill;
  if (!group || KillMode === 'none' || (force === 'sigkill' && !SendSIGKILL)) return false;
  const signal = {
    sigterm: (isRestarting && RestartKillSignal) || KillSignal,
    watchdog: WatchdogSignal,
    sigkill: FinalKillSignal,
  }[force];
  // A stopped process acts on nothing but SIGKILL until it is continued.
  const signals = signal === SIGNAL.KILL ? [signal] : [signal, SIGNAL.CONT];
  if (SendSIGHUP && force === 'sigterm' && signal !== SIGNAL.HUP) signals.push(SIGNAL.HUP);
  const known = [state.main, state.control].filter((process) => process !== undefined);
  const everyone = KillMode === 'control-group' || (KillMode === 'mixed' && force === 'sigkill');
  if (!everyone) for (const { id } of known) for (const each of signals) group.signal(id, each);
  else if (!group.empty) group.signalAll(signals);
  return known.length > 0 || (everyone && !group.empty);
}

/** What `systemctl kill` does. Says whether there was such a process. */
export function kill({ state, group }: Machine, whom: 'main' | 'control' | 'all', signal: number): boolean {
  const process = whom === 'all' ? undefined : state[whom];
  if (process) group?.signal(process.id, signal);
  else if (whom === 'all' && group?.empty === false) group.signalAll([signal]);
  else return false;
  return true;
}
