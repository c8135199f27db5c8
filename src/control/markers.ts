// A package manager marks the units that it has upgraded, and restarts them all at its end with
// `systemctl reload-or-restart --marked`.

import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { Manager } from '../engine/manager.js';
import type { Marker } from '../engine/units/state.js';
import type { MarkedUnits } from './api.js';

const [RELOAD, RESTART] = ['needs-reload', 'needs-restart'] as const;

/** `+word` adds a marker and `-word` removes one. Bare words, or none at all, replace those that the unit has. */
export function changedMarkers(earlier: readonly Marker[], words: readonly string[]): Marker[] {
  const markers = new Set(words.length > 0 && words.every((word) => /^[+-]/.test(word)) ? earlier : []);
  for (const word of words) {
    const marker = word.replace(/^[+-]/, '');
    if (marker !== RELOAD && marker !== RESTART)
      throw new BootwaveError(`Markers=: expected ${RELOAD} or ${RESTART}, and got ${quote(word)}`, 2);
    if (word.startsWith('-')) markers.delete(marker);
    else markers.add(marker);
  }
  return [...markers];
}

export function markedUnits(manager: Manager): MarkedUnits {
  const having = (marker: Marker): string[] =>
    [...manager.graph.units()].flatMap(({ name }) =>
      manager.historyOf(name)?.state.markers?.includes(marker) ? name : [],
    );
  const restarts = having(RESTART);
  return {
    'try-restart': restarts,
    'try-reload-or-restart': having(RELOAD).filter((name) => !restarts.includes(name)),
  };
}
