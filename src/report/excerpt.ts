// Chooses the lines of a failed service's output that tell why it failed.
import { withoutColours } from './progress.js';

const MOST_LINES = 8;
const STACK_FRAME = /^\s+at \S.*(:\d+\)?|\(<anonymous>\)|\))( \{)?$/;
const ERROR = /\b(\w*Error|\w*Exception|error|ERROR|FATAL|fatal|PANIC|panic)\b( \[\w+\])?:/;

/**
 * The last lines, without blank ones and stack frames. Node and Java print the error above a long trace, so where none of
 * the last lines names one, the nearest line that does comes first.
 */
export function tellingLines(output: readonly string[]): string[] {
  const lines = output
    .map(withoutColours)
    .filter((line) => line.trim() !== '' && !STACK_FRAME.test(line.slice(0, 400)));
  const last = lines.slice(-MOST_LINES);
  const at = lines.findLastIndex((line) => ERROR.test(line.slice(0, 400)));
  const skipped = lines.length - last.length - at - 1;
  return at < 0 || skipped < 0 ? last : [lines[at] as string, ...(skipped > 0 ? ['...'] : []), ...last];
}

/** How many of the newest lines are worth passing to `tellingLines`. */
export const LINES_TO_SEARCH = 100;
