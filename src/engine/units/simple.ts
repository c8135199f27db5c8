// The unit types with no work of their own to do.
import { stemOf } from '../../unit/names.js';
import type { Kind } from './machine.js';

const upIn = (subState: string): Kind => ({
  substates: { [subState]: { general: 'active' } },
  start: (unit) => unit.enter(subState),
  stop: (unit) => unit.settle(),
});

/** A target or a slice: starting it is all there is to it. */
export const MARKER = upIn('active');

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
