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
