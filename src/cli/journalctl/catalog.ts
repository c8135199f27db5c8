// The explanations of `journalctl -x`, from the message catalogs that the image's own packages installed.

import { layeredFiles } from '../../base/root.js';
import type { LogEntry } from '../../journal/format.js';
import { thisSystem } from '../../load/disk.js';
import { readOrEmpty } from '../../load/search/specifiers.js';
import { safe } from '../../report/terminal.js';
import { asText, firstValue } from './formats.js';

/** Gives the lines for an entry: none where it has no MESSAGE_ID, or the image no text for that id. */
export function catalog(): (entry: LogEntry) => string[] {
  const texts = new Map<string, string>();
  const root = thisSystem();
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
  const locale = process.env.LC_ALL || process.env.LC_CTYPE || process.env.LANG;
  const mark = !locale || /utf-?8/i.test(locale) ? '░░' : '--';
  return (entry) =>
    texts
      .get(asText(firstValue(entry, 'MESSAGE_ID') ?? ''))
      ?.replace(/@([A-Z_]+)@/g, (_, name) => asText(firstValue(entry, name) ?? name))
      .split('\n')
      .map((line) => `${mark} ${safe(line)}`) ?? [];
}
