// Finds the units that a reader of the page means.
import type { PageUnit } from './data.js';

/**
 * Each word must be in a unit's name, an alias or its description. The best match is first: the name itself, then names
 * that begin with the words, then names that have them. Of equal ones, those that start come first.
 *
 * Runs in the browser. Its source is copied into the page, so it may use nothing from outside itself.
 */
export function searchUnits(units: readonly PageUnit[], text: string): PageUnit[] {
  const words = text.toLowerCase().trim().split(/\s+/);
  const whole = words.join('-');
  const ranked = units.flatMap((unit) => {
    const names = [unit.name, ...unit.aliases].map((name) => name.toLowerCase());
    const all = [...names, unit.description.toLowerCase()].join('\n');
    if (!words.every((word) => all.includes(word))) return [];
    const tests = [
      (name: string) => name === whole || name === `${whole}.service`,
      (name: string) => name.startsWith(whole),
      (name: string) => words.every((word) => name.includes(word)),
      () => true,
    ];
    return {
      unit,
      rank:
        3 * tests.findIndex((test) => names.some(test)) + [undefined, 'on demand', 'not started'].indexOf(unit.outside),
    };
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ unit }) => unit);
}
