// Finds the project that a folder belongs to: the nearest bootwave.conf with Units=, in the folder or above it.

import { lstatSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { BootwaveError, messageOf } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { withPlace } from '../../unit/diagnostic.js';
import { readLines } from '../../unit/text.js';
import { splitWords } from '../../unit/words.js';
import { readGivenFile } from '../disk.js';

export const SETTINGS_FILE = 'bootwave.conf';

/** Stands for all of a project's units. bootwave makes it up, so it has no file. */
export const PROJECT_TARGET = 'project.target';

export interface Project {
  /** Where services start, and where `.env` and the paths of Watch= are. */
  readonly folder: string;
  /** The folders of unit files, the first of which wins. */
  readonly units: readonly string[];
  /** The Units= line that marks the project. A plain folder of unit files, which `up` also takes, has none. */
  readonly marker?: { readonly file: string; readonly line: number };
}

/** Only Units= is read here, so that a fault elsewhere in the file does not keep `down` from finding its manager. */
export function findProject(from: string): Project | undefined {
  for (let folder = resolve(from); ; folder = dirname(folder)) {
    const file = join(folder, SETTINGS_FILE);
    const project = ownerOf(file) === 'caller' ? readProject(file) : undefined;
    if (project || dirname(folder) === folder) return project;
  }
}

/** Anyone can put a file in a shared folder such as /tmp, and its units would run as the caller. So ownership counts. */
export function ownerOf(file: string): 'caller' | 'another' | undefined {
  try {
    // Both a link and the file that it leads to have to be the caller's.
    const [entry, content] = [lstatSync(file, { throwIfNoEntry: false }), statSync(file, { throwIfNoEntry: false })];
    if (!entry || !content?.isFile()) return undefined;
    const caller = process.geteuid?.() ?? content.uid;
    return entry.uid === caller && content.uid === caller ? 'caller' : 'another';
  } catch {
    return undefined;
  }
}

function readProject(file: string): Project | undefined {
  const folder = dirname(file);
  const { lines, refusal } = readLines(readGivenFile(file), file);
  if (refusal) throw new BootwaveError(withPlace(refusal), 2);
  let project: Project | undefined;
  for (const [index, text] of lines.entries()) {
    const value = /^\s*Units\s*=(.*)$/.exec(text)?.[1];
    if (value === undefined) continue;
    const marker = { file, line: index + 1 };
    try {
      const named = foldersIn(value).map((path) => existingFolder(folder, path));
      // As with the lists of a unit file, each line adds to the list, and an empty one clears it.
      project = named.length > 0 ? { folder, marker, units: [...(project?.units ?? []), ...named] } : undefined;
    } catch (error) {
      throw new BootwaveError(`${file}:${marker.line}: Units: ${messageOf(error)}`, 2);
    }
  }
  return project;
}

function foldersIn(value: string): string[] {
  const words = [...splitWords(value.trim(), { escapes: 'literal' })];
  const comment = words.findIndex(({ raw }) => /^[#;]/.test(raw));
  return (comment < 0 ? words : words.slice(0, comment)).map(({ text }) => text);
}

function existingFolder(base: string, path: string): string {
  const folder = resolve(base, path);
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return folder;
  const hint = path.includes(',') ? '; part the folders with spaces, not commas' : '';
  throw new BootwaveError(`there is no folder ${quote(path)} in ${base}${hint}`);
}
