import { LIMITS } from '../base/limits.js';
import type { Diagnostic } from './diagnostic.js';

const REPLACEMENT = '\ufffd';
/** As for systemd, a line ends at LF, CR, NUL or a run of different ones. */
const LINE_END = /(?:\r\n?|\n\r?)\0?|\0/;

/** Takes a file decoded as UTF-8. Every reader of a text file starts here, so that all agree on line ends. */
export function splitLines(content: string): string[] {
  const body = content.startsWith('\ufeff') ? content.slice(1) : content;
  return body.split(body.includes('\r') || body.includes('\0') ? LINE_END : '\n');
}

export const hasInvalidBytes = (line: string): boolean => line.includes(REPLACEMENT);

/** It stops counting just past `most`. */
export const countLines = (content: string, most: number = LIMITS.fileLines): number =>
  content.split(LINE_END, most + 2).length - 1;

export const tooManyLines = (content: string, most: number = LIMITS.fileLines): string | undefined =>
  content.length > most && countLines(content, most) > most
    ? `the file is longer than the limit of ${most} lines`
    : undefined;

/** The lines of a file, or else the `refusal` that says why none of it can be used. */
export function readLines(
  content: string,
  file: string,
  most?: number,
): { readonly lines: readonly string[]; readonly refusal?: Diagnostic } {
  const refused = (code: string, message: string, line?: number) => ({
    lines: [],
    refusal: { severity: 'error', code, file, line, message } as const,
  });
  if (/^\ufeff?(\ufffd\ufffd)?(([^\0]\0){2}|(\0[^\0]){2})/.test(content))
    return refused('encoding', 'the file is saved as UTF-16, which cannot be read; save it as UTF-8', 1);
  const excess = tooManyLines(content, most);
  return excess ? refused('too-large', excess) : { lines: splitLines(content) };
}

/** A character takes up to three bytes for each of its code units, so a short text need not be measured. */
export const isTooLong = (line: string): boolean =>
  line.length * 3 >= LIMITS.lineBytes && Buffer.byteLength(line) >= LIMITS.lineBytes;

export const LINE_TOO_LONG = `the line is longer than the limit of ${LIMITS.lineBytes} bytes`;

export const INVALID_BYTES = 'the line holds bytes that are not UTF-8 (Latin-1, perhaps); save the file as UTF-8';

/** Names a character that looks like syntax and is not, with its mend. */
export function lookalike(text: string): string | undefined {
  if (!/[\u00a0-\uffff]/.test(text)) return undefined;
  if (/[\u00a0\u2007\u202f]/.test(text)) return 'a no-break space does not count as a space; type a plain one';
  if (/[\u2018\u2019\u201c-\u201e]/.test(text)) return 'curly quotes do not quote; use " or \' to do that';
  if (/[\u200b-\u200d\u2060\ufeff]/.test(text)) return 'there is an invisible zero-width character; retype the line';
  if (/(^|\s)[\u2013\u2014]\w/.test(text)) return 'a long dash is not a hyphen; type - or -- for an option';
  return undefined;
}

/** The advice for a value that was refused, where it stands in quotes. Most directives take those as part of the value. */
export const aboutQuotes = (value: string): string => (/^(["'])[^"']*\1$/.test(value) ? '; remove the quotes' : '');

/** Whether a line ends in a backslash that is not itself escaped. */
export function continues(line: string): boolean {
  let backslashes = 0;
  while (line.charCodeAt(line.length - 1 - backslashes) === 92) backslashes++;
  return backslashes % 2 === 1;
}

const [SPACE, TAB] = [32, 9];

/** Unlike String.trim, it leaves a no-break space in place, as systemd does. */
export function trimBlanks(text: string): string {
  if (text.trim().length === text.length) return text;
  let start = 0;
  let end = text.length;
  for (; start < end; start++) {
    const code = text.charCodeAt(start);
    if (code !== SPACE && code !== TAB) break;
  }
  for (; end > start; end--) {
    const code = text.charCodeAt(end - 1);
    if (code !== SPACE && code !== TAB) break;
  }
  return text.slice(start, end);
}
