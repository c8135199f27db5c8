// Halts all the processes of a unit, and lets them go on, as `systemctl freeze` and `thaw` do.

import { BootwaveError, KnownFailure } from '../base/errors.js';
import { isPerpetual, type Unit } from '../unit/unit.js';
import type { Controlled } from './controlled.js';

export const FREEZER_ACTIONS = ['freeze', 'thaw'] as const;
export type FreezerAction = (typeof FREEZER_ACTIONS)[number];

export const canFreeze = ({ type, name }: Unit, { cgroupRoot }: Pick<Controlled['host'], 'cgroupRoot'>): boolean =>
  cgroupRoot !== undefined && ['service', 'scope', 'slice'].includes(type) && !isPerpetual(name);

/** Settles once the kernel says that it is so. */
export async function setFreezer(
  { manager, host }: Pick<Controlled, 'manager' | 'host'>,
  unit: Unit,
  action: FreezerAction,
): Promise<void> {
  const { name } = unit;
  if (host.cgroupRoot === undefined)
    throw new KnownFailure(
      'unsupported',
      `${name} cannot be frozen or thawed, as the manager has no cgroup tree; send SIGSTOP and SIGCONT instead`,
    );
  if (!canFreeze(unit, host)) throw new KnownFailure('unsupported', `Unit '${name}' does not support freezing.`);
  const { activeState, job } = manager.status(name);
  if (job) throw new KnownFailure('busy', `${name} has a pending job`);
  if (activeState !== 'active') throw new KnownFailure('inactive', `${name} is not active`);
  // A service that remains after its last process has no cgroup, and nothing to halt.
  const cgroup = manager.cgroupOf(name);
  if (action === 'freeze') return cgroup?.freeze();
  cgroup?.thaw();
  if (cgroup?.isFrozenFromAbove) throw new BootwaveError(`${name} stays frozen, because a slice above it is`);
}
