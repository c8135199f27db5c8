// The unit types with no work of their own to do.
import { stemOf } from '../../unit/names.js';
import { groupOf } from './commands.js';
import type { Kind } from './machine.js';

const upIn = (subState: string): Kind => ({
  substates: { [subState]: { general: 'active' } },
  start: (unit) => unit.enter(subState),
  stop: (unit) => unit.settle(),
});

/** A target: starting it is all there is to it. */
export const MARKER = upIn('active');

/** A slice has its cgroup for as long as it is up. */
export const SLICE: Kind = {
  ...MARKER,
  start(slice) {
    groupOf(slice).confine();
    slice.enter('active');
  },
  stop(slice) {
    slice.group?.close();
    slice.settle();
  },
};

export const PERPETUAL: Kind = { ...MARKER, foundIn: () => 'active' };

export const PASSED_OVER = upIn('passed-over');

/** A host with no hardware has no autofs mount to wait on, so the mount is made at once. */
export const EAGER_AUTOMOUNT: Kind = {
  ...MARKER,
  start(automount) {
    automount.enter('active');
    automount.context.request({ unit: `${stemOf(automount.name)}.mount`, type: 'start', mode: 'replace' });
  },
};
