// What `cat` prints, for `bootwave` and `systemctl` alike.
import { BootwaveError, causeOf } from '../../base/errors.js';
import { globMatcher, isGlob } from '../../base/glob.js';
import type { UnitStore } from '../../load/search/store.js';
import { safe, safeLines } from '../../report/terminal.js';
import type { KeptFile } from '../../unit/syntax.js';
import type { Unit } from '../../unit/unit.js';

/** With no manager, a pattern stands for the unit files that match it. */
export const namesAmongFiles = (
  store: UnitStore,
  words: readonly string[],
  complete: (word: string) => string,
): string[] => words.flatMap((word) => (isGlob(word) ? store.fileNames().filter(globMatcher(word)) : complete(word)));

export function textOf(store: UnitStore, file: KeptFile): string {
  try {
    return store
      .textOf(file)
      .replace(/\r?\n$/, '')
      .replaceAll('\r\n', '\n');
  } catch (error) {
    throw new BootwaveError(`${file.path} cannot be read: ${causeOf(error)}`);
  }
}

/** Each file behind a comment that names it. */
export const catLines = (store: UnitStore, units: readonly Unit[]): string[] =>
  units
    .flatMap(({ name, loadState, files }) =>
      loadState === 'masked'
        ? [`# Unit ${name} is masked.`]
        : files.map((file) => `# ${safe(file.path)}\n${safeLines(textOf(store, file))}`),
    )
    .flatMap((block, index) => (index > 0 ? ['', block] : block));
