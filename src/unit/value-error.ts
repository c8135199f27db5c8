/** A value that cannot be used. The assignment is ignored or, where it is `fatal`, the unit does not load. */
export class ValueError extends Error {
  constructor(
    message: string,
    readonly fatal: boolean = false,
  ) {
    // It always ends as a diagnostic, and a stack trace would be most of the cost of a file with many faults.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Runs `parse`, and makes its complaint fatal or not. */
export function withFatality<T>(fatal: boolean, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(error.message, fatal) : error;
  }
}
