import { LIMITS } from '../base/limits.js';
import { quote } from '../base/strings.js';
import type { Position } from './dependency.js';
import { type Diagnostic, Diagnostics } from './diagnostic.js';
import {
  continues,
  hasInvalidBytes,
  INVALID_BYTES,
  isTooLong,
  LINE_TOO_LONG,
  lookalike,
  readLines,
  trimBlanks,
} from './text.js';
import type { VersionRules } from './version-rules.js';

export interface EnvironmentFile {
  readonly variables: ReadonlyMap<string, string>;
  /** An error means that the file cannot be used. */
  readonly diagnostics: readonly Diagnostic[];
}

export interface WrittenVariable extends Position {
  readonly name: string;
  readonly value: string;
}

export const isVariableName = (name: string): boolean => /^[A-Za-z_]\w*$/.test(name);

/** The shell-like `NAME=value` format of EnvironmentFile= and os-release. Nothing in it is expanded. */
export function parseEnvironmentFile(content: string, file: string, rules?: VersionRules): EnvironmentFile {
  const { assignments, diagnostics } = parseAssignments(content, file, rules);
  return { variables: new Map(assignments.map(({ name, value }) => [name, value])), diagnostics };
}

/** The same with every assignment in order, also one that a later line replaces. */
export function parseAssignments(
  content: string,
  file: string,
  rules?: VersionRules,
): { assignments: WrittenVariable[]; diagnostics: Diagnostic[] } {
  const assignments: WrittenVariable[] = [];
  const { lines, refusal } = readLines(content, file);
  if (refusal) return { assignments, diagnostics: [refusal] };

  const diagnostics = new Diagnostics();
  for (let index = 0; index < lines.length; index++) {
    const text = lines[index] as string;
    const line = index + 1;
    const warn = (code: string, message: string): void =>
      diagnostics.add({ severity: 'warning', code, file, line, message });
    if (/^[ \t]*([#;]|$)/.test(text)) {
      if (rules?.environmentCommentsContinue === false) continue;
      if (continues(text))
        warn(
          'broken-continuation',
          'a backslash ends this comment, so the next line is part of it; remove the backslash',
        );
      while (continues(lines[index] ?? '')) index++;
      continue;
    }
    const sign = text.indexOf('=');
    if (sign < 0) {
      warn('not-an-assignment', `the line is ignored: ${lookalike(text) ?? 'expected NAME=value'}`);
      continue;
    }
    const name = trimBlanks(text.slice(0, sign));
    const { value, last, fault } = readValue(lines, index, sign + 1);
    index = last;
    if (isTooLong(value)) {
      diagnostics.add({ severity: 'error', code: 'too-large', file, line, message: LINE_TOO_LONG });
      break;
    }
    if (hasInvalidBytes(name) || hasInvalidBytes(value)) {
      diagnostics.add({ severity: 'error', code: 'encoding', file, line, message: INVALID_BYTES });
    } else if (!isVariableName(name)) {
      const mend = name.startsWith('export ')
        ? 'this is not a shell script; remove "export"'
        : (lookalike(name) ?? 'use letters, digits and _');
      warn('bad-value', `${quote(name)} is not a variable's name and is ignored: ${mend}`);
    } else {
      assignments.push({ name, value, file, line });
      if (fault) warn('bad-value', `${name}: ${fault}`);
      const odd = /^[ \t]*["']/.test(text.slice(sign + 1)) ? undefined : lookalike(value);
      if (hasTrailingComment(text.slice(sign + 1)))
        warn(
          'trailing-comment',
          `${name}: what follows the # is part of the value; put the comment on a line of its own`,
        );
      if (odd) warn('lookalike', `${name}: ${odd}`);
    }
  }
  return { assignments, diagnostics: diagnostics.all };
}

/** Only a line's start is looked at, as the pattern needs stack for each character. */
const hasTrailingComment = (written: string): boolean =>
  /[ \t]#/.test(written.slice(0, 10_000).replace(/^[ \t]*("(\\.|[^"\\])*"?|'[^']*'?)/, ''));

type State = 'between' | 'bare' | '"' | "'";

/** Quoted parts may span lines and follow one another. Once an unquoted part begins, quotes are ordinary characters. */
function readValue(
  lines: readonly string[],
  first: number,
  column: number,
): { value: string; last: number; fault?: string } {
  let state: State = 'between';
  let value = '';
  let blanks = '';
  for (let index = first; index < lines.length; index++) {
    const text = lines[index] as string;
    let continued = false;
    for (let at = index === first ? column : 0; at < text.length; at++) {
      if (value.length + blanks.length >= LIMITS.lineBytes) return { value: value + blanks, last: index };
      const character = text[at] as string;
      if (character === state) state = 'between';
      else if (state === "'") value += character;
      else if (state === 'between' && (character === '"' || character === "'")) state = character;
      else if (state !== '"' && (character === ' ' || character === '\t')) blanks += state === 'bare' ? character : '';
      else {
        if (state === 'between') state = 'bare';
        value += blanks;
        blanks = '';
        if (character !== '\\') value += character;
        else if (++at === text.length) continued = true;
        else value += state === '"' && !'"\\`$'.includes(text[at] as string) ? `\\${text[at]}` : text[at];
      }
    }
    if (continued) continue;
    if (state === 'between' || state === 'bare') {
      const fault = /\\[ \t]+$/.test(text.slice(-200))
        ? 'a space follows the backslash, so the line does not continue; remove the space'
        : undefined;
      return { value, last: index, fault };
    }
    if (index < lines.length - 1) value += '\n';
  }
  return {
    value,
    last: lines.length,
    fault: state === 'bare' ? undefined : `a ${state} is never closed, so the value runs to the end of the file`,
  };
}
