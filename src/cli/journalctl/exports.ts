// journalctl's output modes for programs: the export format, and four framings of JSON.
import { groupBy } from '../../base/lists.js';
import { cursorOf, type Entry, type Field, nameOf, textOf } from '../../journal/entry.js';
import { withLength } from '../../journal/intake/protocols.js';
import { toJson } from '../../report/terminal.js';
import type { Format, Page } from './page.js';
import { isPrintable, piecesOf } from './values.js';

/** Without `--all`, a field of this many bytes with its name is null in JSON. */
const LONG_IN_JSON = 4096;
/** Nearly every value is plain ASCII with no quote or backslash, and so goes into JSON as it is. */
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

/** The entry's address comes first, whichever fields are asked for. */
function fieldsOf(entry: Entry, { only, rules }: Page): Field[] {
  const { time, monotonic, series, rank, fields } = entry;
  const isBoot = (field: Field): boolean => field.startsWith('_BOOT_ID=');
  return [
    `__CURSOR=${cursorOf(entry)}`,
    `__REALTIME_TIMESTAMP=${time}`,
    ...(monotonic === undefined ? [] : [`__MONOTONIC_TIMESTAMP=${monotonic}`]),
    ...(rules.exportsSequenceNumbers && series ? [`__SEQNUM=${rank}`, `__SEQNUM_ID=${series}`] : []),
    ...fields.filter(isBoot),
    ...fields.filter((field) => !isBoot(field) && (only.length === 0 || only.includes(nameOf(field)))),
  ];
}

/** A value that is not one printable line goes as it is, behind its length. */
export const exported: Format = (entry, page) => {
  for (const field of fieldsOf(entry, page))
    page.writeBytes(`${!field.includes('\n') && isPrintable(field) ? field : withLength(field)}\n`);
  page.write('\n');
};

interface Framing {
  readonly before: string;
  readonly after: string;
  readonly isPretty?: boolean;
}

const FRAMINGS: Readonly<Record<string, Framing>> = {
  json: { before: '', after: '\n' },
  'json-pretty': { before: '', after: '\n', isPretty: true },
  'json-sse': { before: 'data: ', after: '\n\n' },
  'json-seq': { before: '\x1e', after: '\n' },
};

/** A whole value in one of the modes of JSON. Undefined for any other mode. */
export function framedJson(mode: string, value: unknown): string | undefined {
  if (!Object.hasOwn(FRAMINGS, mode)) return undefined;
  const { before, after, isPretty } = FRAMINGS[mode] as Framing;
  const text = isPretty
    ? JSON.stringify(value, undefined, '\t').replace(/^(\t+"\w+"): /gm, '$1 : ')
    : JSON.stringify(value);
  return before + text + after;
}

const json =
  ({ before, after, isPretty }: Framing): Format =>
  (entry, page) => {
    const margin = (depth: number): string => (isPretty ? `\n${'\t'.repeat(depth)}` : '');
    const writeList = <T>(brackets: string, items: readonly T[], depth: number, writeItem: (item: T) => void): void => {
      for (const [index, item] of items.entries()) {
        page.write((index > 0 ? ',' : brackets[0]) + margin(depth + 1));
        writeItem(item);
      }
      page.write(margin(depth) + brackets[1]);
    };
    const writeValue = (field: Field, depth: number): void => {
      const value = field.slice(field.indexOf('=') + 1);
      if (field.length >= LONG_IN_JSON && !page.showsAll) page.write('null');
      else if (!NEEDS_ESCAPE.test(value)) page.write(`"${value}"`);
      else if (isPrintable(value)) {
        page.write('"');
        for (const piece of piecesOf(value)) page.write(toJson(textOf(piece)).slice(1, -2));
        page.write('"');
      } else
        writeList('[]', piecesOf(value), depth, (piece) =>
          page.write(Buffer.from(piece, 'latin1').join(`,${margin(depth + 1)}`)),
        );
    };
    page.write(before);
    writeList('{}', [...groupBy(fieldsOf(entry, page), nameOf)], 0, ([name, fields]) => {
      page.write(isPretty ? `"${name}" : ` : `"${name}":`);
      if (fields.length === 1) writeValue(fields[0] as Field, 1);
      else writeList('[]', fields, 1, (field) => writeValue(field, 2));
    });
    page.write(after);
  };

export const JSON_FORMATS: Readonly<Record<string, Format>> = Object.fromEntries(
  Object.entries(FRAMINGS).map(([mode, framing]) => [mode, json(framing)]),
);
