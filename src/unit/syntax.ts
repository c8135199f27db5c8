import { quote } from '../base/strings.js';
import type { Position } from './dependency.js';
import { type Diagnostic, Diagnostics, type Severity } from './diagnostic.js';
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

export interface Assignment extends Position {
  readonly key: string;
  readonly value: string;
}

export interface Section extends Position {
  readonly name: string;
  readonly assignments: readonly Assignment[];
}

/** A unit file or drop-in, split up but not yet understood. */
export interface UnitFile {
  readonly path: string;
  readonly sections: readonly Section[];
  readonly diagnostics: readonly Diagnostic[];
  /** Reading stopped at a fault. `sections` holds what came before it. */
  readonly broken: boolean;
  /** What it was split up from, where that was a text. */
  readonly content?: string;
}

export function parseUnitFile(content: string, file: string): UnitFile {
  const { lines, refusal } = readLines(content, file);
  // In UTF-16 with no byte-order mark, systemd takes each letter for a line. It then loads the file, with nothing set.
  if (refusal) {
    const broken = refusal.code !== 'encoding' || hasInvalidBytes(content);
    return { path: file, sections: [], diagnostics: [refusal], broken };
  }

  const sections: (Omit<Section, 'assignments'> & { assignments: Assignment[] })[] = [];
  const diagnostics = new Diagnostics();
  const report = (severity: Severity, code: string, line: number, message: string): void => {
    diagnostics.add({ severity, code, file, line, message });
  };

  // Most files have none of these, and so need no look for them in each line.
  const hasBackslash = content.includes('\\');
  const mayBeFaulty = isTooLong(content) || hasInvalidBytes(content);

  let section: (typeof sections)[number] | undefined;
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    let raw = lines[index] as string;
    if (raw === '' || (isComment(raw) && !(mayBeFaulty && isTooLong(raw)))) continue;
    if (hasBackslash && continues(raw) && !isComment(raw)) [raw, index] = joinContinued(lines, index);
    const text = trimBlanks(raw);
    if (text === '') continue;

    const isHeader = text[0] === '[';
    const fault = mayBeFaulty || isHeader ? fatalFault(text) : undefined;
    if (fault) {
      report('error', fault.code, line, fault.message);
      return { path: file, sections, diagnostics: diagnostics.all, broken: true };
    }
    if (hasBackslash && continues(text)) {
      report(
        'warning',
        'broken-continuation',
        index + 1,
        'a space follows the backslash, so the line does not continue; remove the space',
      );
    }

    const sign = text.indexOf('=');
    if (isHeader) {
      section = { name: text.slice(1, -1), file, line, assignments: [] };
      sections.push(section);
    } else if (sign <= 0) {
      report(
        'warning',
        'not-an-assignment',
        line,
        `${quote(text)} is ignored: ${lookalike(text) ?? 'expected Key=value'}`,
      );
    } else if (!section) {
      report(
        'warning',
        'outside-section',
        line,
        `${quote(text)} is ignored: it comes before any section; put a header such as [Unit] above it`,
      );
    } else {
      section.assignments.push({
        key: trimBlanks(text.slice(0, sign)),
        value: trimBlanks(text.slice(sign + 1)),
        file,
        line,
      });
    }
  }
  return { path: file, sections, diagnostics: diagnostics.all, broken: false, content };
}

/** What a unit keeps of a file. */
export type KeptFile = Pick<UnitFile, 'path' | 'sections'>;

/** Lines that are split up take several times the memory of their text, and few are looked at again. So only the text is kept. */
export const toKeep = (file: UnitFile): KeptFile =>
  file.content === undefined ? file : new KeptText(file.path, file.content);

class KeptText implements KeptFile {
  #sections: readonly Section[] | undefined;

  constructor(
    readonly path: string,
    readonly content: string,
  ) {}

  get sections(): readonly Section[] {
    this.#sections ??= parseUnitFile(this.content, this.path).sections;
    return this.#sections;
  }
}

/** A file that could not be read at all. */
export const unreadableFile = (path: string, fault: Diagnostic): UnitFile => ({
  path,
  sections: [],
  diagnostics: [fault],
  broken: true,
});

function isComment(line: string): boolean {
  const first = line[0];
  return first === '#' || first === ';' || ((first === ' ' || first === '\t') && /^[ \t]*[#;]/.test(line));
}

/** The whole line that starts at `first`, and the index of its last part. Comments between the parts are skipped. */
function joinContinued(lines: readonly string[], first: number): [string, number] {
  const parts: string[] = [];
  let index = first;
  for (; index < lines.length; index++) {
    const line = lines[index] as string;
    if (isComment(line)) continue;
    if (!continues(line)) {
      parts.push(line);
      break;
    }
    parts.push(line.slice(0, -1));
  }
  return [parts.join(' '), index];
}

function fatalFault(text: string): { code: string; message: string } | undefined {
  if (isTooLong(text)) return { code: 'too-large', message: LINE_TOO_LONG };
  if (hasInvalidBytes(text)) return { code: 'encoding', message: INVALID_BYTES };
  if (text.startsWith('[') && !/^\[[ !#-&(-[\]-~\u0080-\uffff]*\]$/.test(text)) {
    const cause = lookalike(text) ?? 'write only [Name] on the line';
    return { code: 'bad-section-header', message: `${quote(text)} is not a section header: ${cause}` };
  }
  return undefined;
}
