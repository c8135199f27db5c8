export const withoutPrefix = (text: string, prefix: string): string =>
  text.startsWith(prefix) ? text.slice(prefix.length) : text;

export const withoutSuffix = (text: string, suffix: string): string =>
  text.endsWith(suffix) ? text.slice(0, -suffix.length) : text;

/** Quotes a piece of input for a message, cut short where it is long. */
export const quote = (text: string): string => `"${text.length > 80 ? `${text.slice(0, 77)}...` : text}"`;
