// Prints findings as SARIF, with paths that a code scanner can follow.

import { existsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { isImage } from '../../load/image/choice.js';
import { version } from '../../load/package.js';
import { type Result, sarif } from '../../report/sarif.js';
import { printJson } from './output.js';

/** @param subject Without a `root`, the file or folder that was checked. A finding that has no file of its own is put there. */
export function printSarif(findings: readonly Result[], root: string | undefined, subject = '.'): void {
  const locate = (file: string | undefined): string => {
    if (file === undefined) return fromHere(resolve(root === undefined || root === '-' ? subject : root));
    // A file in an image is named from the image's top, as other scanners of images name it.
    if (root !== undefined && isImage(root)) return fromHere(file).replace(/^\//, '');
    return fromHere(root !== undefined && existsSync(join(root, file)) ? resolve(join(root, file)) : file);
  };
  printJson(sarif(findings, version, locate));
}

/** Relative to the current folder where it lies below it, since code scanners expect paths within the repository. */
export const fromHere = (path: string): string =>
  relative('.', path).startsWith('..') ? path : relative('.', path) || '.';
