// Turns what a program has written to its terminal into lines for the log. The colours stay.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: it is control characters that are looked for.

const TO_FIRST_COLUMN = /\x1b\[[01]?G/g;
/** A title or a link, a sequence that is no colour, a short escape, and the bell. */
const NO_TEXT = /\x1b(?:\][^\x07\x1b\n]*(?:\x07|\x1b\\)?|\[(?![\d;:]*m)[0-?]*[ -/]*[@-~]|[ -/]*[0-Z\\^-~])|\x07/g;

/** A line that was drawn several times over, as a progress bar is, keeps only its last state. */
export function terminalText(output: Buffer): Buffer {
  // Each byte is a character here, so text in any encoding passes unchanged.
  const text = output.toString('latin1').replaceAll('\r\n', '\n').replace(TO_FIRST_COLUMN, '\r').replace(NO_TEXT, '');
  return Buffer.from(/[\r\x08]/.test(text) ? text.split('\n').map(lastState).join('\n') : text, 'latin1');
}

function lastState(line: string): string {
  const drawn = line.split('\r').findLast((part) => part.replace(/\x1b\[[\d;:]*m/g, '') !== '') ?? '';
  const kept: string[] = [];
  for (const [character] of drawn.matchAll(/\x1b\[[\d;:]*m|[^\x80-\xbf][\x80-\xbf]*|[\x80-\xbf]+/g)) {
    if (character === '\x08') kept.pop();
    else kept.push(character);
  }
  return kept.join('');
}
