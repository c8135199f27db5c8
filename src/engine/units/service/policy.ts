// What a service's settings say about its timeouts, its restarts and whom it listens to.
import { type ServiceUnit, serviceTypeOf } from '../../../unit/unit.js';
import { isListed } from '../../exits.js';
import type { Exit } from '../../host.js';
import type { UnitResult } from '../../types.js';
import type { Defaults } from '../machine.js';

export const startTimeout = (unit: ServiceUnit, defaults: Defaults): number =>
  unit.service.TimeoutStartSec ??
  (serviceTypeOf(unit) === 'oneshot' ? Number.POSITIVE_INFINITY : defaults.timeoutStart);

export const stopTimeout = (unit: ServiceUnit, defaults: Defaults): number =>
  unit.service.TimeoutStopSec ?? defaults.timeoutStop;

export const waitsForReady = (unit: ServiceUnit): boolean =>
  unit.service.Type === 'notify' || unit.service.Type === 'notify-reload';

export type NotifyAccess = NonNullable<ServiceUnit['service']['NotifyAccess']>;

export function notifyAccess(unit: ServiceUnit): NotifyAccess {
  const { NotifyAccess: written = 'none', WatchdogSec, FileDescriptorStoreMax } = unit.service;
  const needed = waitsForReady(unit) || Number.isFinite(WatchdogSec) || FileDescriptorStoreMax > 0;
  return written === 'none' && needed ? 'main' : written;
}

const RESTARTS_ON: Readonly<Record<ServiceUnit['service']['Restart'], (result: UnitResult) => boolean>> = {
  no: () => false,
  always: () => true,
  'on-success': (result) => result === 'success',
  'on-failure': (result) => result !== 'success',
  'on-abnormal': (result) => result !== 'success' && result !== 'exit-code',
  'on-abort': (result) => result === 'signal' || result === 'core-dump',
  'on-watchdog': (result) => result === 'watchdog',
};

export function shouldRestart(unit: ServiceUnit, result: UnitResult, mainExit: Exit | undefined): boolean {
  const { service } = unit;
  // Not even RestartForceExitStatus= repeats a oneshot that has done its work.
  if (result === 'success' && serviceTypeOf(unit) === 'oneshot') return false;
  if (isListed(mainExit, service.RestartPreventExitStatus)) return false;
  return (
    isListed(mainExit, service.RestartForceExitStatus) ||
    (result !== 'exec-condition' && RESTARTS_ON[service.Restart](result))
  );
}

/** With RestartSteps=, it grows by a constant factor from RestartSec= to RestartMaxDelaySec=. */
export function restartDelay({ service }: ServiceUnit, defaults: Defaults, restartsSoFar: number): number {
  const { RestartSec: first = defaults.restartDelay, RestartMaxDelaySec: last, RestartSteps: steps } = service;
  if (steps === 0 || first === 0 || !Number.isFinite(last) || first >= last) return first;
  return first * (last / first) ** (Math.min(restartsSoFar, steps) / steps);
}
