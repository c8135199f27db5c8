// A package manager marks the units that it has upgraded, and restarts them all at its end with
// `systemctl reload-or-restart --marked`. The markers live in memory only.

import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { Manager } from '../engine/manager.js';
import { isDown } from '../plan/job-types.js';
import type { MarkedUnits } from './api.js';

const [RELOAD, RESTART] = ['needs-reload', 'needs-restart'];

const byManager = new WeakMap<Manager, Map<string, Set<string>>>();

export const markersOf = (manager: Manager, unit: string): string[] =>
  [...(byManager.get(manager)?.get(unit) ?? [])].sort();

/** `+word` adds a marker and `-word` removes one. Bare words, or none at all, replace those that the unit has. */
export function changedMarkers(earlier: readonly string[], words: readonly string[]): string[] {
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

export function setMarkers(manager: Manager, unit: string, markers: readonly string[]): void {
  (byManager.get(manager) ?? follow(manager)).set(unit, new Set(markers));
}

export function markedUnits(manager: Manager): MarkedUnits {
  const marked = [...(byManager.get(manager) ?? [])];
  return {
    'try-restart': marked.flatMap(([unit, markers]) => (markers.has(RESTART) ? unit : [])),
    'try-reload-or-restart': marked.flatMap(([unit, markers]) =>
      markers.has(RELOAD) && !markers.has(RESTART) ? unit : [],
    ),
  };
}

/** A marker goes once what it asks for has happened, for whatever reason. */
function follow(manager: Manager): Map<string, Set<string>> {
  const marked = new Map<string, Set<string>>();
  byManager.set(manager, marked);
  manager.onForgotten((unit) => marked.delete(unit));
  manager.subscribe((event) => {
    if (event.kind !== 'unit-changed') return;
    if (isDown(event.activeState) || event.activeState === 'activating') marked.delete(event.unit);
    else if (event.activeState === 'reloading') marked.get(event.unit)?.delete(RELOAD);
  });
  return marked;
}
