import { LIMITS } from '../base/limits.js';
import { NONE } from '../base/lists.js';
import { compareNames } from './names.js';

export type Severity = 'error' | 'warning' | 'note';

export interface Diagnostic {
  readonly severity: Severity;
  /** Stable, in kebab case, and listed in docs/diagnostics.md. */
  readonly code: string;
  readonly unit?: string;
  readonly file?: string;
  readonly line?: number;
  /** The cause, then what to do about it. May hold text from a unit file, so it is escaped for display. */
  readonly message: string;
}

/**
 * Collects diagnostics. A file can hold millions of faults, so those of one code in one file are only counted past a limit,
 * and a last one says how many are left out.
 */
export class Diagnostics {
  private readonly kept: Diagnostic[] = [];
  private tallies: Map<string, { count: number; worstLeftOut?: Diagnostic }> | undefined;

  add(diagnostic: Diagnostic): void {
    const key = keyOf(diagnostic);
    this.tallies ??= new Map();
    const tally = this.tallies.get(key) ?? { count: 0 };
    this.tallies.set(key, tally);
    if (++tally.count <= LIMITS.diagnostics) this.kept.push(diagnostic);
    else if (!tally.worstLeftOut || (diagnostic.severity === 'error' && tally.worstLeftOut.severity !== 'error'))
      tally.worstLeftOut = diagnostic;
  }

  /** Takes one over from a list that has been bounded already. */
  adopt(diagnostic: Diagnostic): void {
    this.kept.push(diagnostic);
  }

  /** Whether one more of this kind would only be counted, so that no work need go into its message. */
  isFull(kind: Pick<Diagnostic, 'code' | 'file'>): boolean {
    return (this.tallies?.get(keyOf(kind))?.count ?? 0) >= LIMITS.diagnostics;
  }

  get all(): Diagnostic[] {
    const all = this.kept.slice();
    for (const { count, worstLeftOut: first } of this.tallies?.values() ?? NONE)
      if (first)
        all.push({ ...first, message: `${count - LIMITS.diagnostics} more with the code ${first.code} are left out` });
    return all;
  }
}

const keyOf = ({ code, file }: Pick<Diagnostic, 'code' | 'file'>): string => `${code} ${file}`;

/** `file:line: message`, for where a diagnostic becomes the text of an error or a warning. */
export const withPlace = ({ file, line, message }: Diagnostic): string =>
  `${file}${line === undefined ? '' : `:${line}`}: ${message}`;

/** The same bound for faults that are plain lines of text. */
export const firstFaults = (faults: readonly string[]): string[] =>
  faults.length > LIMITS.diagnostics
    ? [...faults.slice(0, LIMITS.diagnostics), `${faults.length - LIMITS.diagnostics} more are left out`]
    : [...faults];

/** Sorted by place. A line that several units share, in a template or a drop-in, is reported once. */
export function uniqueDiagnostics(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  const unique = new Map<string, Diagnostic>();
  for (const diagnostic of diagnostics) {
    const key = `${diagnostic.file}:${diagnostic.line}:${diagnostic.message}`;
    if (!unique.has(key)) unique.set(key, diagnostic);
  }
  const LAST = '\uffff';
  return [...unique.values()].sort(
    (a, b) => compareNames(a.file ?? LAST, b.file ?? LAST) || (a.line ?? 0) - (b.line ?? 0),
  );
}
