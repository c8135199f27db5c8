import { BUILT_IN_FOLDER } from '../load/search/search-path.js';
import type { Position } from '../unit/dependency.js';
import { RULES } from './rules.js';
import type { Origin } from './types.js';

export const describePosition = ({ file, line }: Position): string => `${file}:${line}`;

export function describeOrigin(origin: Origin | undefined): string {
  switch (origin?.kind) {
    case 'file':
      return describePosition(origin);
    case 'link':
      return origin.path;
    case 'default':
      return `by default, ${RULES[origin.rule]}`;
    case 'implicit':
      return `implicitly, ${RULES[origin.rule]}${origin.at ? ` (${describePosition(origin.at)})` : ''}`;
    case undefined:
      return '';
  }
}

export const isWritten = (origin: Origin | undefined): boolean => origin?.kind === 'file' || origin?.kind === 'link';

/** The place to point a diagnostic at. */
export function locate(origin: Origin | undefined): { file?: string; line?: number } {
  if (origin?.kind === 'link') return { file: origin.path };
  const at = origin?.kind === 'file' ? origin : origin?.at;
  return at ? { file: at.file, line: at.line } : {};
}

/** Whether a package put the file there, so that its reader is unlikely to be its author. */
export const isVendorPath = (path: string): boolean =>
  path.startsWith(`${BUILT_IN_FOLDER}/`) || /^(\/usr)?\/lib\/|^\/etc\/init\.d\/|^\/run\/systemd\/generator/.test(path);

/** How surely an edge is the administrator's own doing: 2 in their files, 1 in a package's, 0 by a rule. */
export function authorship(origin: Origin | undefined): number {
  if (!isWritten(origin)) return 0;
  return isVendorPath(locate(origin).file ?? '') ? 1 : 2;
}
