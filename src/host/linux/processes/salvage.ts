// Where an earlier manager's records are damaged, its processes must still go on: a keeper whose channel closed would kill them.

import type { GroupListener } from '../../../engine/host.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import type { ResourceUnit, Unit } from '../../../unit/unit.js';
import type { CommandState } from './command.js';
import type { GroupState } from './group.js';
import { MESSAGE } from './keeper-protocol.js';

/** So high that every keeper takes the next order for a new one. */
const LAST_ORDER = 2 ** 22;

/** One group with every keeper and every pipe that the anchor holds. Nobody knows which pipe was whose. */
export function salvage(lasting: Lasting): GroupState {
  const [keepers, pipes] = [lasting.unclaimedOf('keeper'), lasting.unclaimedOf('output')];
  for (const id of lasting.unclaimedOf('other')) lasting.records.put('descriptor', lasting.claim(id), {});
  const commands = keepers.map(
    (channel): CommandState => ({
      id: 0,
      program: 'unknown',
      invocationId: undefined,
      channel,
      pid: 0,
      orders: [[LAST_ORDER, MESSAGE.signal, -1, 0, 0]],
    }),
  );
  return { run: {}, commands, strayPipes: pipes };
}

/** For a group that no unit knows of. */
export function deafListener(unit: Unit): GroupListener {
  const ignore = (): undefined => undefined;
  const ofProcesses = { launchOf: ignore, forked: ignore, executed: ignore, exited: ignore, emptied: ignore };
  const placed = () => ({ unit: unit as ResourceUnit, slices: [], isStartup: false });
  const ofCgroup = { placed, freed: ignore, outOfMemory: ignore };
  return {
    unit: () => unit,
    ...ofProcesses,
    ...ofCgroup,
    notified: ignore,
    unapplied: ignore,
    adjusted: ignore,
    warned: ignore,
  };
}
