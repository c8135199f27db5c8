// Reads the files of a project that are not systemd's: `.env` and the Procfile.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { type Dotenv, type Layers, parseDotenv } from '../../unit/dotenv.js';
import { readBounded } from '../disk.js';

/** A later one wins over an earlier one. */
export const dotenvFiles = (folder: string, envFiles: readonly string[] = []): string[] => [
  join(folder, '.env'),
  join(folder, '.env.local'),
  ...envFiles,
];

interface DotenvOptions extends Pick<Layers, 'isLenient'> {
  /** Unlike the project's own files, these must exist. */
  readonly envFiles?: readonly string[];
  /** The files can use these, by the stack's names for them. */
  readonly ports?: Readonly<Record<string, number>>;
}

/** A first pass finds what each file sets, so that a URL in `.env` is made from the password in `.env.local`. */
export function readDotenv(
  folder: string,
  caller: Readonly<Record<string, string | undefined>>,
  { envFiles = [], ports = {}, isLenient }: DotenvOptions = {},
): Dotenv {
  const files = dotenvFiles(folder, envFiles).flatMap((file) => {
    const text = readSavedText(file);
    if (text === undefined && envFiles.includes(file))
      throw new BootwaveError(`--env-file: there is no file ${file}`, 2);
    return text === undefined ? [] : { file, text };
  });
  const merged = (parts: readonly Dotenv[]) => new Map(parts.flatMap(({ variables }) => [...variables]));
  const lowest = Object.entries(ports).map(([name, port]) => [name, String(port)] as const);
  const pass = (known: readonly Dotenv[], lenient: boolean | undefined): Dotenv[] => {
    const parts: Dotenv[] = [];
    for (const { file, text } of files) {
      const [below, above] = [new Map([...lowest, ...merged(parts)]), merged(known.slice(parts.length + 1))];
      parts.push(parseDotenv(text, file, caller, { below, above, isLenient: lenient }));
    }
    return parts;
  };
  const parts = pass(files.length > 1 ? pass([], true) : [], isLenient);
  return { variables: merged(parts), warnings: parts.flatMap(({ warnings }) => warnings) };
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
