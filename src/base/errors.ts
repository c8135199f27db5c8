// The errors that every layer throws, and how any error is put into words.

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

export const errorCode = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

/** `permission denied` out of Node's `EACCES: permission denied, open '/x'`. */
export function causeOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^(?:\w+ )?E[A-Z0-9]+: ([^,]+)/.exec(message)?.[1] ?? message;
}
