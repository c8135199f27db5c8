import { LIMITS } from '../base/limits.js';
import type { Position } from './dependency.js';
import type { Diagnostic } from './diagnostic.js';
import { hasInvalidBytes, INVALID_BYTES, lookalike, readLines } from './text.js';
import { splitOnSpace } from './words.js';

export interface FstabEntry {
  /** A tag such as `UUID=…` is already turned into its device's path. */
  readonly what: string;
  readonly where: string;
  readonly type: string | undefined;
  readonly options: string | undefined;
  readonly checked: boolean;
  readonly at: Position;
}

/** Spaces and the like are written in octal, in fstab as in /proc/self/mountinfo. */
export const unescapeMountField = (field: string): string =>
  field.replace(/\\(040|011|012|134)/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));

export function parseFstab(content: string, file: string): { entries: FstabEntry[]; diagnostics: Diagnostic[] } {
  const { lines, refusal } = readLines(content, file, LIMITS.tableLines);
  if (refusal) return { entries: [], diagnostics: [refusal] };
  const entries: FstabEntry[] = [];
  const diagnostics: Diagnostic[] = [];
  lines.forEach((text, index) => {
    const at = { file, line: index + 1 };
    const warn = (code: string, message: string): number =>
      diagnostics.push({ severity: 'warning', code, ...at, message });
    const [what, where, type, options, dump = '0', pass = '0'] = splitOnSpace(text).map(unescapeMountField);
    if (what === undefined || what.startsWith('#')) return;
    const odd = lookalike(text);
    if (odd) warn('lookalike', odd);
    if (hasInvalidBytes(text)) warn('encoding', INVALID_BYTES);
    if (where === undefined)
      warn('bad-fstab-line', 'the line is ignored: expected a device, a mount point, a type and options');
    else entries.push({ what: deviceFor(what), where, type, options, checked: Number.parseInt(pass, 10) > 0, at });
    if (!/^(\d+|#.*)$/.test(dump))
      warn(
        'bad-fstab-line',
        'the fifth field is not a number; write a space in a path as \\040, and none between options',
      );
  });
  return { entries, diagnostics };
}

/** A device's path, for a tag such as `UUID=…`. Anything else stays as it is. */
export function deviceFor(what: string): string {
  const [, tag, value = ''] = /^(LABEL|UUID|PARTUUID|PARTLABEL)=(.*)$/s.exec(what) ?? [];
  if (!tag) return what;
  const name = value
    .replace(/^(["'])(.*)\1$/s, '$2')
    .replace(
      /[^\w#+.:=@\u0080-\uffff-]/g,
      (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
    );
  return `/dev/disk/by-${tag.toLowerCase()}/${name}`;
}
