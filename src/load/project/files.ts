// Reads the files of a project that are not systemd's: `.env` and the Procfile.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { type Dotenv, parseDotenv } from '../../unit/dotenv.js';
import { readBounded } from '../disk.js';

export const DOTENV = '.env';

export function readDotenv(folder: string, caller: Readonly<Record<string, string | undefined>>): Dotenv {
  const file = join(folder, DOTENV);
  return parseDotenv(readSavedText(file) ?? '', file, caller);
}

/**
 * The text of a file as an editor saved it, which on Windows may be with a byte-order mark or as UTF-16.
 * Undefined where there is none. A folder counts as none, since `.env` is also a common name for a Python environment.
 */
export function readSavedText(file: string): string | undefined {
  try {
    if (statSync(file, { throwIfNoEntry: false })?.isDirectory() !== false) return undefined;
    const bytes = readBounded(file);
    const isBigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
    const isWide = isBigEndian || (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
    if (isWide && bytes.length % 2 === 1) throw new BootwaveError('it is neither UTF-8 nor whole UTF-16');
    const text = (isBigEndian ? bytes.swap16() : bytes).toString(isWide ? 'utf16le' : 'utf8');
    // Files that were joined with `cat` have a mark at the start of each part.
    return text.replace(/^\ufeff+/gm, '');
  } catch (error) {
    throw new BootwaveError(`${file} cannot be read: ${causeOf(error)}`, 2);
  }
}
