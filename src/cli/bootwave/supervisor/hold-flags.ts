// `boot --hold UNIT --until UNIT`: one boot in an order that the user has chosen.

import { BootwaveError } from '../../../base/errors.js';
import { didYouMean } from '../../../base/suggest.js';
import { type Hold, SETTLE, startsEarly } from '../../../engine/jobs/holds.js';
import type { ManagerOptions } from '../../../engine/manager.js';
import { staysUp } from '../../../explain/planned.js';
import { Order } from '../../../explain/races/order.js';
import { completeName } from '../../../unit/names.js';
import { SECOND } from '../../../unit/time-span.js';

export interface HoldFlags {
  readonly hold?: readonly string[];
  readonly holdStop?: readonly string[];
  readonly until?: readonly string[];
  readonly lockstep?: boolean;
}

/** A unit of --until that takes this long is taken to be waiting for the one that is held. */
const PATIENCE = 30 * SECOND;

export function holdsFrom({ hold, holdStop, until, lockstep }: HoldFlags): ManagerOptions['holds'] {
  const held = hold ?? holdStop;
  if (!held && !until) return undefined;
  const flag = hold ? '--hold' : '--hold-stop';
  if (!held) throw new BootwaveError('--until needs --hold or --hold-stop', 2);
  if (!until) throw new BootwaveError(`${flag} needs --until`, 2);
  if (lockstep || (hold && holdStop))
    throw new BootwaveError(`${flag} and ${lockstep ? '--lockstep' : '--hold-stop'} cannot be combined`, 2);

  return ({ jobs, unit: goal }, graph) => {
    const inPlay = jobs.filter(({ unit }) => hold || staysUp(graph.get(unit)));
    const order = Order.of(new Map(inPlay.map(({ unit, after }) => [unit, after])));
    const nameOf = (word: string): string => {
      const name = graph.get(completeName(word))?.name ?? completeName(word);
      if (order.units.includes(name)) return name;
      const plan = hold ? 'boot' : 'shutdown';
      throw new BootwaveError(`${name} has no job in the ${plan} of ${goal}${didYouMean(name, order.units)}`, 2);
    };
    const awaited = until.map(nameOf);
    const holdOf = (name: string): Hold => {
      if (awaited.includes(name)) throw new BootwaveError(`${name} cannot be held until itself`, 2);
      const ordered = awaited.find((other) => (hold ? order.before(other).has(name) : order.before(name).has(other)));
      const unit = graph.get(name);
      if (ordered === undefined) return hold ? { boot: 1 } : { shutdown: 1 };
      if (hold && unit && startsEarly(unit)) return { boot: 0, program: 1 };
      const [later, earlier] = hold ? [ordered, name] : [name, ordered];
      throw new BootwaveError(`${name} cannot be held until ${ordered}, as ${later} is ordered after ${earlier}`, 2);
    };
    const first: Hold = hold ? { boot: 0, settle: SETTLE } : { shutdown: 0, aftermath: SETTLE };
    return Object.fromEntries([
      ...awaited.map((name) => [name, { ...first, patience: PATIENCE }]),
      ...held.map(nameOf).map((name) => [name, holdOf(name)]),
    ]);
  };
}
