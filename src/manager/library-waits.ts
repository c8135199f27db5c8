// The methods of the library's `Stack` with which a test harms a service, and waits for what comes of that.

import { BootwaveError, explained } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { Manager } from '../engine/manager.js';
import type { UnitStatus } from '../engine/types.js';
import type { ActiveState } from '../plan/types.js';
import { parseSignal, SIGNAL } from '../unit/signals.js';
import { formatTimeSpan, SECOND } from '../unit/time-span.js';
import { checkOptions } from './options.js';

export interface KillOptions {
  /** A name such as `KILL` or `SIGHUP`, or a number. SIGTERM unless given. */
  readonly signal?: string | number;
  /** Which of the unit's processes; all unless given. */
  readonly whom?: 'all' | 'main' | 'control';
}

export interface WaitOptions {
  /** In milliseconds; 90 seconds unless given. */
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

const STATES: readonly ActiveState[] = ['active', 'inactive', 'failed', 'activating', 'deactivating', 'reloading'];

function checkChoice(what: string, value: string, choices: readonly string[]): void {
  if (!choices.includes(value))
    throw new BootwaveError(`${what} must be one of ${choices.join(', ')}, and is ${quote(String(value))}`, 2);
}

export async function killUnit(manager: Manager, name: string, options: KillOptions): Promise<void> {
  checkOptions('kill', options, { signal: true, whom: true });
  const { whom = 'all' } = options;
  checkChoice('whom', whom, ['all', 'main', 'control']);
  const signal = explained('signal', () => parseSignal(String(options.signal ?? 'TERM')), 2);
  const { mainPid } = manager.status(name);
  manager.kill(name, whom, signal);
  if (signal === SIGNAL.KILL && whom !== 'control' && mainPid !== undefined)
    await waitFor(manager, name, (status) => status.mainPid !== mainPid, {});
}

/** A unit that restarts is `failed` only within one step, so the status is looked at on each event and not only after the step. */
export async function waitFor(
  manager: Manager,
  name: string,
  state: ActiveState | ((status: UnitStatus) => boolean),
  options: WaitOptions,
): Promise<UnitStatus> {
  checkOptions('wait', options, { timeout: true, signal: true });
  const { timeout = 90 * SECOND, signal } = options;
  if (typeof state !== 'function') checkChoice('the state', state, STATES);
  if (!(timeout >= 0)) throw new BootwaveError(`timeout must be a number of milliseconds, and is ${timeout}`, 2);
  signal?.throwIfAborted();
  const holds = typeof state === 'function' ? state : ({ activeState }: UnitStatus) => activeState === state;
  const undo = [manager.hold(name)];
  return new Promise<UnitStatus>((resolve, reject) => {
    const giveUp = (why: string): void => {
      const { activeState, subState, cause } = manager.status(name);
      const wanted = typeof state === 'function' ? 'passed the test' : `become ${state}`;
      reject(
        new BootwaveError(
          `${name} has not ${wanted} ${why}; it is ${activeState} (${subState})${cause ? `: ${cause}` : ''}`,
        ),
      );
    };
    const look = (): void => {
      try {
        const status = manager.status(name);
        if (holds(status)) resolve(status);
        else if (manager.state === 'stopped') giveUp('before the shutdown');
      } catch (error) {
        reject(error);
      }
    };
    const abort = (): void => reject(signal?.reason);
    const timer = setTimeout(() => giveUp(`within ${formatTimeSpan(timeout)}`), Math.min(timeout, 2 ** 31 - 1));
    signal?.addEventListener('abort', abort);
    undo.push(
      () => clearTimeout(timer),
      () => signal?.removeEventListener('abort', abort),
      manager.subscribe((event) => (!('unit' in event) || event.unit === name) && look()),
      manager.onDetailsChanged((other) => other === name && look()),
    );
    look();
  }).finally(() => {
    for (const each of undo) each();
  });
}
