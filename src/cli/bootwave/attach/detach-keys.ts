// The keys that end `attach`, written as for `docker attach`.
import { BootwaveError } from '../../../base/errors.js';
import { quote } from '../../../base/strings.js';

export interface DetachKeys {
  /** With one character for each byte. */
  readonly sequence: string;
  readonly label: string;
}

export function parseDetachKeys(text: string): DetachKeys {
  const keys = text.split(',').map((word) => {
    const letter = /^ctrl-([a-z@[\\\]^_])$/i.exec(word)?.[1]?.toUpperCase();
    if (letter) return { character: String.fromCharCode(letter.charCodeAt(0) - 64), label: `Ctrl-${letter}` };
    if (/^[!-~]$/.test(word)) return { character: word, label: word };
    throw new BootwaveError(`expected one character or a key such as ctrl-a, and got ${quote(word)}`, 2);
  });
  return { sequence: keys.map(({ character }) => character).join(''), label: keys.map(({ label }) => label).join(' ') };
}

/** Parts typed text into what is the service's, and the start of the sequence, which has to wait for the next key. */
export function splitAtKeys(
  typed: string,
  { sequence }: DetachKeys,
): { input: string; held: string; detaches: boolean } {
  const found = typed.indexOf(sequence);
  if (found >= 0) return { input: typed.slice(0, found), held: '', detaches: true };
  let held = sequence.slice(0, -1);
  while (!typed.endsWith(held)) held = held.slice(0, -1);
  return { input: typed.slice(0, typed.length - held.length), held, detaches: false };
}
