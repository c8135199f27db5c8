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
