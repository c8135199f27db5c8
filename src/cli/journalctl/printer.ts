// Prints entries in the chosen mode, with the remarks between them and the cursor after them.

import { renameSync, writeFileSync } from 'node:fs';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { bytesOf, cursorOf, type Entry, textOf, valueIn } from '../../journal/entry.js';
import { safe, safeLines } from '../../report/terminal.js';
import type { VersionRules } from '../../unit/version-rules.js';
import type { Arguments } from '../shared/arguments.js';
import { lookFor } from '../shared/output.js';
import { writeAll, writeLines } from '../shared/write.js';
import { explainer } from './catalog.js';
import { FORMATS } from './formats.js';
import type { Format, Page } from './page.js';
import { piecesOf } from './values.js';

const USUAL_COLUMNS = 80;
const MOST_HELD = 64 * 1024;

export class Printer {
  /** How many entries it has been given. */
  count = 0;
  last: Entry | undefined;
  private readonly format: Format;
  private readonly page: Page;
  /** Lines that are no entries go only into the modes that people read. */
  private readonly hasRemarks: boolean;
  /** What is not written yet, with one character for each byte. */
  private held = '';
  private boot: string | undefined;

  constructor(
    private readonly flags: Arguments,
    rules: VersionRules,
  ) {
    const mode = flags.value('output') ?? 'short';
    const format = Object.hasOwn(FORMATS, mode) ? FORMATS[mode] : undefined;
    if (!format) throw new BootwaveError(`unknown output "${mode}"; expected ${Object.keys(FORMATS).join(', ')}`);
    this.format = format;
    this.hasRemarks = !flags.has('quiet') && !/^(json|export|cat)/.test(mode);
    const { paint, width, isTerminal } = lookFor(1);
    const write = (text: string): void => this.hold(bytesOf(text));
    const isCut = flags.lastOf('full', 'no-full') === 'no-full' && !flags.has('all');
    this.page = {
      write,
      writeBytes: (bytes) => {
        if (!isTerminal) this.hold(bytes);
        else for (const piece of piecesOf(bytes)) write(safeLines(textOf(piece)));
      },
      rules,
      paint,
      showsAll: flags.has('all'),
      showsHost: !flags.has('no-hostname'),
      showsFirstLineOnly: flags.has('truncate-newline'),
      columns: isCut ? Number(process.env.COLUMNS) || (isTerminal ? width : USUAL_COLUMNS) : undefined,
      only: flags.list('output-fields'),
      hiddenTags: flags.all('exclude-identifier'),
      explain: flags.has('catalog') ? explainer(flags.value('root')) : undefined,
      previous: undefined,
    };
  }

  readonly show = (entries: readonly Entry[]): void => {
    const { page } = this;
    for (const entry of entries) {
      const boot = valueIn(entry.fields, '_BOOT_ID') ?? this.boot;
      if (boot !== (this.boot ?? boot) && this.hasRemarks && !this.flags.has('merge'))
        page.write(`${safe(`-- Boot ${boot?.slice(0, 32)} --`)}\n`);
      this.boot = boot;
      this.format(entry, page);
      page.previous = entry;
    }
    this.flush();
    this.count += entries.length;
    this.last = entries.at(-1) ?? this.last;
    // A follower is ended by a signal, so its place is saved as it goes.
    if (this.flags.has('follow') && this.last && entries.length > 0) this.save(cursorOf(this.last));
  };

  /** @param cursor Where a later read is to go on. */
  finish(cursor: string | undefined): void {
    if (this.count === 0 && this.hasRemarks) writeLines(1, ['-- No entries --']);
    if (cursor === undefined) return;
    if (this.flags.has('show-cursor')) writeLines(1, [`-- cursor: ${cursor}`]);
    this.save(cursor);
  }

  private hold(bytes: string): void {
    this.held += bytes;
    if (this.held.length > MOST_HELD) this.flush();
  }

  private flush(): void {
    writeAll(1, Buffer.from(this.held, 'latin1'));
    this.held = '';
  }

  private save(cursor: string): void {
    const file = this.flags.value('cursor-file');
    if (file === undefined) return;
    try {
      writeFileSync(`${file}.${process.pid}`, `${cursor}\n`);
      renameSync(`${file}.${process.pid}`, file);
    } catch (error) {
      throw new BootwaveError(`${file} cannot be written: ${causeOf(error)}`);
    }
  }
}
