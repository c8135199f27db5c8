export const isGlob = (text: string): boolean => /[*?[]/.test(text);

type Token = '*' | ((character: string) => boolean);

/**
 * A shell pattern with `*`, `?` and `[…]`. A backslash stands for itself, since unit names hold them.
 * It is matched directly: a regular expression made from `*a*a*a*…` would take exponential time.
 */
export function globMatcher(pattern: string): (text: string) => boolean {
  if (!isGlob(pattern)) return (text) => text === pattern;
  const [start = '', end, more] = pattern.split('*');
  if (end !== undefined && more === undefined && !isGlob(start + end))
    return (text) => text.startsWith(start) && text.endsWith(end) && text.length >= start.length + end.length;
  const tokens = (pattern.match(/\[[!^]?.[^\]]*\]|./gsu) ?? []).map(toToken);
  return (text) => {
    const characters = [...text];
    let next = 0;
    let star = -1;
    let resume = 0;
    for (let at = 0; at < characters.length; ) {
      const token = tokens[next];
      if (token === '*') [star, resume] = [next++, at];
      else if (token?.(characters[at] as string)) [next, at] = [next + 1, at + 1];
      else if (star >= 0) [next, at] = [star + 1, ++resume];
      else return false;
    }
    return tokens.slice(next).every((token) => token === '*');
  };
}

/** With no pattern, every name matches. */
export function anyOf(patterns: readonly string[]): (name: string) => boolean {
  const matchers = patterns.map(globMatcher);
  return (name) => matchers.length === 0 || matchers.some((matches) => matches(name));
}

function toToken(text: string): Token {
  if (text === '*') return '*';
  if (text === '?') return () => true;
  if (text.length < 3) return (character) => character === text;
  const negated = /^\[[!^]./.test(text);
  const ranges = [...text.slice(negated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/gsu)];
  return (character) => ranges.some(([, low = '', high = low]) => character >= low && character <= high) !== negated;
}
