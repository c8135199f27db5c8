import type { Stream } from './directives/exec-values.js';
import type { ExecutingUnit } from './unit.js';

export interface Streams {
  readonly input: Stream;
  /** `inherit` means the same as the input, and for `error` the same as the output. */
  readonly output: Stream;
  readonly error: Stream;
}

const [NULL, DATA, INHERIT, JOURNAL] = [
  { kind: 'null' },
  { kind: 'data' },
  { kind: 'inherit' },
  { kind: 'journal' },
] as const;

/** A unit's standard streams, with the defaults filled in. */
export function streamsOf({ type, exec }: ExecutingUnit): Streams {
  const written = exec.StandardInput ?? NULL;
  const input = written.kind === 'null' && exec.StandardInputData.length > 0 ? DATA : written;
  const error = exec.StandardError ?? INHERIT;
  if (type !== 'service') return { input, output: exec.StandardOutput ?? JOURNAL, error };
  const output = exec.StandardOutput ?? INHERIT;
  // A service answers on its input only where that is a terminal or a socket.
  const twoWay = input.kind !== 'null' && input.kind !== 'data' && input.kind !== 'file';
  return { input, output: output.kind === 'inherit' && !twoWay ? JOURNAL : output, error };
}

export const hasOwnTerminal = (unit: ExecutingUnit): boolean => unit.type === 'service' && unit.extension.TTY;
