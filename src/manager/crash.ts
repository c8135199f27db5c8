import type { Crash } from '../control/controlled.js';
import type { Lasting } from '../linux/lasting/lasting.js';
import { signalName } from '../unit/signals.js';

/** Undefined where the manager before this one has ended on purpose, or there was none. */
export function crashOf({ anchor, lastWords }: Lasting): Crash | undefined {
  if (!anchor?.lastEnd) return undefined;
  const { status, hasHung } = anchor.lastEnd;
  const signal = status & 0x7f;
  const end = signal ? `was killed by SIG${signalName(signal)}` : `exited with code ${status >> 8}`;
  const cause = hasHung
    ? 'stopped answering, and was killed'
    : lastWords
      ? `met an error: ${lastWords.split('\n')[0]}`
      : end;
  return { time: Date.now(), cause: `it ${cause}`, ...(lastWords && { stack: lastWords }) };
}
