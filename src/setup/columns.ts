// Reads tmpfiles.d and sysusers.d, whose lines are columns of words.
import { orWarn } from '../base/errors.js';
import { thisSystem } from '../load/disk.js';
import { expandSpecifiers, type SystemSpecifiers } from '../unit/specifiers.js';
import { splitLines } from '../unit/text.js';
import { splitWords } from '../unit/words.js';

export interface Row {
  readonly text: string;
  /** The file and line. */
  readonly place: string;
  /** The first six words, each undefined where it is `-`. */
  readonly columns: readonly (string | undefined)[];
  /** What follows them, as written. */
  readonly rest: string;
  expand(text: string): string;
}

/** A file that cannot be read, or a line that `parse` refuses, costs a warning and nothing else. */
export function readRows<T>(
  files: readonly string[],
  system: SystemSpecifiers,
  warn: (message: string) => void,
  parse: (row: Row) => T,
): T[] {
  const expand = (text: string): string =>
    expandSpecifiers(text, { name: 'init.scope', fragmentPath: undefined, system });
  return files.flatMap((file) =>
    (orWarn(warn, file, () => splitLines(thisSystem().read(file) ?? '')) ?? []).flatMap((line, index) => {
      const [text, place] = [line.trim(), `${file}:${index + 1}`];
      return /^(#|$)/.test(text)
        ? []
        : (orWarn(warn, place, () => [parse({ text, place, expand, ...split(text) })]) ?? []);
    }),
  );
}

function split(text: string): Pick<Row, 'columns' | 'rest'> {
  const columns: (string | undefined)[] = [];
  let rest = text;
  for (const word of splitWords(text, { escapes: 'c', onUnknownEscape: () => {} })) {
    rest = rest.slice(word.raw.length).trimStart();
    if (columns.push(word.text === '-' || word.text === '' ? undefined : word.text) === 6) break;
  }
  return { columns, rest };
}
