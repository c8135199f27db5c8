// Turns the words on a command line into the names of units.

import { BootwaveError } from '../../base/errors.js';
import { globMatcher, isGlob } from '../../base/glob.js';
import { quote } from '../../base/strings.js';
import type { Client } from '../../control/client.js';
import type { UnitStatus } from '../../engine/types.js';
import { completeName, isUnitName, type UnitType } from '../../unit/names.js';

export function checkedName(word: string, type?: UnitType): string {
  const name = completeName(word, type);
  if (!isUnitName(name)) throw new BootwaveError(`${quote(word)} is not a unit's name`, 2);
  return name;
}

const isLive = ({ activeState, job }: UnitStatus): boolean => activeState !== 'inactive' || job !== undefined;

/** A pattern stands for the units in memory that match it: by default, those that are up, failed or have a job. */
export async function expandNames(
  client: Client,
  words: readonly string[],
  type?: UnitType,
  counts = isLive,
): Promise<string[]> {
  const known = words.some(isGlob) ? (await client.get('/units')).filter(counts).map(({ name }) => name) : [];
  return words.flatMap((word) => (isGlob(word) ? known.filter(globMatcher(word)) : checkedName(word, type)));
}
