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

/** A failure whose message is meant for the user. Commands print it without a stack trace. */
export class BootwaveError extends Error {
  override readonly name = 'BootwaveError';

  /** @param exitCode 1 for a failure, 2 for wrong usage. */
  constructor(
    message: string,
    readonly exitCode: number = 1,
  ) {
    super(message);
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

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
