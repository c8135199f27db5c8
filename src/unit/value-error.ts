/** A value that cannot be used. The assignment is ignored or, where it is `fatal`, the unit does not load. */
export class ValueError extends Error {
  constructor(
    message: string,
    readonly fatal: boolean = false,
  ) {
    super(message);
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
