// Reads what one EnvironmentFile= names, alike for a start, a check and a comparison.
import { expandGlob } from '../../base/expand-glob.js';
import { isGlob } from '../../base/glob.js';
import type { Root } from '../../base/root.js';
import type { Diagnostic } from '../../unit/diagnostic.js';
import type { OptionalPath } from '../../unit/directives/values.js';
import { parseAssignments, type WrittenVariable } from '../../unit/environment-file.js';
import type { VersionRules } from '../../unit/version-rules.js';
import { readFault } from '../disk.js';

export interface EnvironmentFiles {
  /** In order. A later one replaces an earlier one of the same name. */
  readonly assignments: readonly WrittenVariable[];
  /** An error means that a file was not read whole. A `-` prefix does not excuse that, only a file's absence. */
  readonly diagnostics: readonly Diagnostic[];
  /** No file is there, and the setting has no `-` prefix. */
  readonly isMissing: boolean;
}

/** @param read Gives undefined where there is no such file. */
export function readEnvironmentFiles(
  root: Root,
  { path: pattern, optional }: OptionalPath,
  rules: VersionRules,
  read = (path: string): string | undefined => root.read(path),
): EnvironmentFiles {
  const readOne = (path: string): Omit<EnvironmentFiles, 'isMissing'> | [] => {
    try {
      const { path: real, entry } = root.resolve(path);
      // A container engine makes a folder where a file that it was to mount is missing.
      const isAbsent = optional && (!entry || entry.kind === 'directory');
      const content = real === '/dev/null' ? '' : isAbsent ? undefined : read(path);
      return content === undefined ? [] : parseAssignments(content, path, rules);
    } catch (error) {
      return { assignments: [], diagnostics: [readFault(path, error)] };
    }
  };
  let files: Omit<EnvironmentFiles, 'isMissing'>[];
  try {
    files = (isGlob(pattern) ? expandGlob(root, pattern) : [pattern]).flatMap(readOne);
  } catch (error) {
    files = [{ assignments: [], diagnostics: [readFault(pattern, error)] }];
  }
  return {
    assignments: files.flatMap(({ assignments }) => assignments),
    diagnostics: files.flatMap(({ diagnostics }) => diagnostics),
    isMissing: files.length === 0 && !optional,
  };
}
