// What the list-… verbs share: which units they show, and their table or JSON.

import { anyOf } from '../../base/glob.js';
import type { UnitStatus } from '../../engine/types.js';
import { table, toJson } from '../../report/terminal.js';
import { writeAll, writeLines } from '../shared/write.js';
import type { Call } from './call.js';

export const hasLegend = ({ flags }: Call): boolean =>
  !flags.has('no-legend') && !flags.has('quiet') && !/^(0|no|false)$/.test(flags.value('legend') ?? '');

/** Whether a name is listed, going by `--type` and by the patterns after the verb. */
export const isSelected = (call: Call, name: string): boolean => call.selectsType(name) && anyOf(call.words)(name);

export const selectedUnits = async (call: Call): Promise<UnitStatus[]> =>
  (await call.client.get('/units')).filter((unit) => call.selects(unit) && isSelected(call, unit.name));

export const wantsJson = ({ flags }: Call): boolean => flags.value('output')?.startsWith('json') ?? false;

/** A value whose form in JSON is not its text, such as a time. */
export type Cell = string | { readonly text: string; readonly json: unknown };

export const NOTHING: Cell = { text: '-', json: null };

/** In JSON each row is an object, whose keys are the headings in lower case. A column with a blank heading is left out there. */
export function listing(
  call: Call,
  heading: readonly string[],
  rows: readonly (readonly Cell[])[],
  what: string,
): void {
  if (wantsJson(call)) {
    const keys = heading.map((title) => title.trim().toLowerCase().replace(' ', '_'));
    const pairs = (row: readonly Cell[]) =>
      row.flatMap((cell, index) => (keys[index] ? [[keys[index], typeof cell === 'string' ? cell : cell.json]] : []));
    writeAll(
      1,
      toJson(
        rows.map((row) => Object.fromEntries(pairs(row))),
        call.flags.value('output') === 'json-pretty' ? 2 : 0,
      ),
    );
    return;
  }
  const texts = rows.map((row) => row.map((cell) => (typeof cell === 'string' ? cell : cell.text)));
  writeLines(
    1,
    hasLegend(call)
      ? [...table([heading, ...texts], '', ' '), '', `${rows.length} ${what} listed.`]
      : table(texts, '', ' '),
  );
}
