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

/** A failure that a front end may report under a name of its own. */
export class KnownFailure extends BootwaveError {
  constructor(
    readonly kind: 'exists' | 'busy' | 'inactive' | 'nothing-to-clean' | 'unsupported' | 'bad-setting',
    message: string,
    exitCode?: number,
  ) {
    super(message, exitCode);
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const errorCode = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

/** `permission denied` out of Node's `EACCES: permission denied, open '/x'`. */
export function causeOf(error: unknown): string {
  const message = messageOf(error);
  return /^(?:\w+ )?E[A-Z0-9]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

/** Runs `work`, and says in its failure what was being done. */
export function explained<T>(what: string, work: () => T, exitCode = 1): T {
  try {
    return work();
  } catch (error) {
    throw new BootwaveError(`${what}: ${causeOf(error)}`, exitCode);
  }
}

/** Runs `work`, whose failure costs a warning that says what was being done, and nothing else. */
export function orWarn<T>(warn: (message: string) => void, what: string, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    warn(`${what}: ${causeOf(error)}`);
    return undefined;
  }
}

/** For an error that is bootwave's own fault, where its place in the code is what a report needs. */
export const stackOf = (error: unknown): string => (error instanceof Error && error.stack) || messageOf(error);
