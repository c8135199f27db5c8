// One line of tmpfiles.d, and what can be told of it without applying it.
import { posix } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import { expandGlob } from '../../base/expand-glob.js';
import { isGlob } from '../../base/glob.js';
import { quote } from '../../base/strings.js';
import { mountPoints } from '../../linux/proc.js';
import { isWithin } from '../../linux/safe-files.js';
import { thisSystem } from '../../load/disk.js';
import { simplifyPath } from '../../unit/names.js';
import { unescapeC } from '../../unit/words.js';
import type { Row } from '../columns.js';

export interface Line extends Pick<Row, 'text' | 'place'> {
  readonly type: string;
  /** `+`, `!`, `-` and the like. */
  readonly modifiers: string;
  readonly path: string;
  readonly mode: string | undefined;
  readonly user: string | undefined;
  readonly group: string | undefined;
  readonly age: string | undefined;
  readonly argument: string | undefined;
}

export function parseLine({ text, place, columns, rest, expand }: Row): Line {
  const [kind = '', written = '', mode, user, group, age] = columns;
  if (!/^[fFwdDevqQpLcbCxXrRzZmtThHaA][-+!=~^?$]*$/.test(kind))
    throw new BootwaveError(`${quote(kind)} is not a type of line`);
  const path = simplifyPath(expand(written)).replace(/^\/var\/run\//, '/run/');
  if (!path.startsWith('/')) throw new BootwaveError('expected an absolute path after the type');
  // Base64 and lists of attributes have no C escapes.
  const argument =
    rest === '' || rest === '-'
      ? undefined
      : kind.includes('~')
        ? rest
        : expand(/^[tT]/.test(kind) ? rest : unescapeC(rest));
  return { text, place, type: kind.charAt(0), modifiers: kind.slice(1), path, mode, user, group, age, argument };
}

export const isAdministrators = ({ place }: Line): boolean => /^\/(etc|run)\//.test(place);

/** Such a line takes no pattern. */
export const makesPath = ({ type }: Line): boolean => 'fFdDvqQpLcbC'.includes(type);

/** Whether the line has old files deleted. One that is only for the boot never does. */
export const hasAge = ({ type, modifiers, age }: Line): boolean =>
  age !== undefined && 'dDevqQCxX'.includes(type) && !modifiers.includes('!');

/** The paths that a line is about. */
export const pathsOf = (line: Line): string[] =>
  !makesPath(line) && isGlob(line.path) ? expandGlob(thisSystem(), line.path) : [line.path];

/** Whether something is mounted at a path or below it. A link is not followed. */
export function holdsMount(path: string): boolean {
  const real = posix.join(thisSystem().resolve(posix.dirname(path)).path, posix.basename(path));
  return [...mountPoints()].some((point) => isWithin(point, real));
}

export function mayRemoveVolume(line: Line): boolean {
  const removes =
    line.type === 'R' || line.modifiers.includes('=') || (line.modifiers.includes('+') && 'Lpcb'.includes(line.type));
  try {
    return removes && pathsOf(line).some(holdsMount);
  } catch {
    // Whoever applies the line will say what is wrong with its path.
    return false;
  }
}
