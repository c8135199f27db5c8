// Reads back what `bootwave races --json` has printed.

import { BootwaveError } from '../../base/errors.js';
import { type Mend, RACE_KINDS } from './types.js';

export function parseRacesFile(content: string, file: string): Mend[] {
  let races: unknown;
  try {
    races = JSON.parse(content.replace(/^\ufeff/, ''))?.races;
  } catch {
    throw new BootwaveError(`${file} is not JSON; expected the output of \`bootwave races --json\``, 2);
  }
  if (!Array.isArray(races) || !races.every(isMend))
    throw new BootwaveError(`${file} is not the output of \`bootwave races --json\``, 2);
  return races.map(({ kind, unit, needs }) => ({ kind, unit, needs }));
}

const isMend = (race: Partial<Mend> | null): race is Mend =>
  RACE_KINDS.some((kind) => kind === race?.kind) && typeof race?.unit === 'string' && typeof race.needs === 'string';
