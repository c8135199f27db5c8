// What the list-… verbs share.
import { table } from '../../report/terminal.js';
import { BootwaveError } from '../../unit/diagnostic.js';
import { globMatcher } from '../../unit/glob.js';
import { typeOf, UNIT_TYPES } from '../../unit/names.js';
import { writeLines } from '../shared/write.js';
import type { Call } from './call.js';

export const hasLegend = ({ flags }: Call): boolean =>
  !flags.has('no-legend') && !flags.has('quiet') && !/^(0|no|false)$/.test(flags.value('legend') ?? '');

/** Whether a unit is listed, going by `--type` and by the patterns after the verb. */
export function isSelected({ flags, words }: Call, name: string): boolean {
  const types = flags.list('type');
  const unknown = types.find((type) => !(UNIT_TYPES as readonly string[]).includes(type));
  if (unknown) throw new BootwaveError(`"${unknown}" is not a type of unit; expected ${UNIT_TYPES.join(', ')}`);
  return (
    (types.length === 0 || types.includes(typeOf(name))) &&
    (words.length === 0 || words.some((pattern) => globMatcher(pattern)(name)))
  );
}

export function listing(
  call: Call,
  heading: readonly string[],
  rows: readonly (readonly string[])[],
  what: string,
): void {
  writeLines(
    1,
    hasLegend(call)
      ? [...table([heading, ...rows], '', ' '), '', `${rows.length} ${what} listed.`]
      : table(rows, '', ' '),
  );
}
