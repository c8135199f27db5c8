// What an output mode writes on, with the flags that decide how.
import type { Entry } from '../../journal/entry.js';
import type { Paint } from '../../report/terminal.js';
import type { VersionRules } from '../../unit/version-rules.js';

export interface Page {
  write(text: string): void;
  /** For what is not text, with one character for each byte. */
  writeBytes(bytes: string): void;
  readonly rules: VersionRules;
  readonly paint: Paint;
  /** Spells out a value that is not text, in place of giving its size. */
  readonly showsAll: boolean;
  readonly showsHost: boolean;
  readonly showsFirstLineOnly: boolean;
  /** The width to which values are cut, if they are. */
  readonly columns: number | undefined;
  /** The fields to show, where the mode shows fields. Empty for all. */
  readonly only: readonly string[];
  /** The tags whose entries the short modes leave out. */
  readonly hiddenTags: readonly string[];
  /** Lines that explain an entry. */
  readonly explain: ((entry: Entry) => string[]) | undefined;
  /** The entry before this one. */
  previous: Entry | undefined;
}

/** Writes whole lines, or nothing for an entry that the mode does not show. */
export type Format = (entry: Entry, page: Page) => void;
