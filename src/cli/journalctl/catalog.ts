// The message catalogs that the image's own packages installed, which explain entries by their MESSAGE_ID.

import { BootwaveError } from '../../base/errors.js';
import { layeredFiles, Root } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { type Entry, textOf, valueIn } from '../../journal/entry.js';
import { realDisk, thisSystem } from '../../load/disk.js';
import { readOrEmpty } from '../../load/search/specifiers.js';
import { safe } from '../../report/terminal.js';
import type { Arguments } from '../shared/arguments.js';
import { writeLines } from '../shared/write.js';

/** A longer value is not put into a text. */
const LONGEST_VALUE = 4096;

/** The texts by their ids, of this system or of the one in a folder. */
function readCatalog(folder: string | undefined): Map<string, string> {
  const texts = new Map<string, string>();
  const root = folder ? new Root(realDisk(folder)) : thisSystem();
  // A translation has its language in the file's name, or after the id.
  for (const path of layeredFiles(root, 'systemd/catalog', '.catalog').filter((each) =>
    /\/[^./]+\.catalog$/.test(each),
  )) {
    for (const item of readOrEmpty(root, path)
      .replace(/^[#;].*\n/gm, '')
      .split(/^-- /m)) {
      const [, id, text] = /^([\da-f]{32})[ \t]*\n(.*)$/s.exec(item) ?? [];
      if (id && text && !texts.has(id)) texts.set(id, text.trimEnd());
    }
  }
  return texts;
}

/** Gives the lines of `-x` for an entry: none where it has no MESSAGE_ID, or the image no text for that id. */
export function explainer(root: string | undefined): (entry: Entry) => string[] {
  const texts = readCatalog(root);
  const locale = process.env.LC_ALL || process.env.LC_CTYPE || process.env.LANG;
  const mark = !locale || /utf-?8/i.test(locale) ? '░░' : '--';
  return ({ fields }) =>
    texts
      .get(valueIn(fields, 'MESSAGE_ID') ?? '')
      ?.replace(/@([A-Z_]+)@/g, (_, name) => textOf(valueIn(fields, name)?.slice(0, LONGEST_VALUE) ?? name))
      .split('\n')
      .map((line) => `${mark} ${safe(line)}`) ?? [];
}

/** `--list-catalog` and `--dump-catalog`, for the ids that follow or for all. */
export function listCatalog(flags: Arguments): void {
  const texts = readCatalog(flags.value('root'));
  const ids =
    flags.words.length > 0
      ? flags.words.map((word) => word.replaceAll('-', '').toLowerCase())
      : [...texts.keys()].sort();
  for (const id of ids) {
    const text = texts.get(id);
    if (text === undefined) continue;
    const header = (name: string): string => new RegExp(`^${name}: *(.*)`, 'm').exec(text)?.[1] ?? 'n/a';
    const lines = flags.has('dump-catalog')
      ? [`-- ${id}`, ...text.split('\n'), '']
      : [`${id} ${header('Defined-By')}: ${header('Subject')}`];
    writeLines(1, lines.map(safe));
  }
  const unknown = ids.filter((id) => !texts.has(id));
  if (unknown.length > 0) throw new BootwaveError(`the catalog has nothing for ${unknown.map(quote).join(', ')}`);
}
