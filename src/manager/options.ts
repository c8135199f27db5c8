// Reads the options that the library's functions share.

import { resolve } from 'node:path';
import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import { didYouMean } from '../base/suggest.js';
import type { Project } from '../load/project/project.js';
import { findProject } from '../load/project/project.js';

/**
 * Refuses an option that is not known. A misspelt one would otherwise do nothing, in silence.
 * @param known Has every key of the options' type, which the type checker holds it to.
 */
export function checkOptions<T extends object>(caller: string, options: T, known: Record<keyof T, true>): void {
  if (typeof options !== 'object' || options === null)
    throw new BootwaveError(`${caller}() takes an object of options`, 2);
  const names = Object.keys(known);
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new BootwaveError(
      `${caller}() has no option ${quote(unknown)}${didYouMean(unknown, names) || `; it takes ${names.join(', ')}`}`,
      2,
    );
}

/** The project that the option `project` names a folder of. */
export function projectOf({
  project: folder,
  units,
}: {
  project?: string;
  units?: readonly string[];
}): Project | undefined {
  if (folder === undefined) return undefined;
  if (units) throw new BootwaveError('project and units cannot be combined; give one', 2);
  const project = findProject(folder);
  if (!project)
    throw new BootwaveError(
      `there is no bootwave.conf of this user's with Units= in ${resolve(folder)} or above it`,
      2,
    );
  return project;
}
