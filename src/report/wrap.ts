// Breaks lines that are too long for a terminal between words, where the terminal would break them within one.

// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour sequence starts with one.
const COLOUR = /\x1b\[[\d;]*m/g;
const NARROWEST = 40;

const plain = (text: string): string => text.replace(COLOUR, '');

/** A word that is longer than a line, such as a path, stays whole so that it can be copied. */
export function wrapLine(line: string, width: number): string[] {
  if (line.length <= width || width < NARROWEST || plain(line).length <= width) return [line];
  const indent = hangingIndent(plain(line), width);
  const lines: string[] = [];
  let current = '';
  for (const word of line.match(/ *[^ ]+/g) ?? []) {
    const used = plain(current);
    if (used === '' || used.length + plain(word).length <= width) current += word;
    else {
      lines.push(current);
      // A long word gives up as much of the indent as it needs.
      current = ' '.repeat(Math.max(2, Math.min(indent, width - plain(word).trim().length))) + word.trimStart();
    }
  }
  return [...lines, current];
}

/** The rest of a table's row or of a labelled field lines up under its last column. Other text is indented a little. */
function hangingIndent(line: string, width: number): number {
  const lead = /^.*\S {2,}(?=\S)|^ +(?:\||[A-Z][\w -]{0,11}:) /.exec(line.slice(0, width / 2))?.[0];
  return lead?.length ?? Math.min(line.search(/\S/) + 2, width >> 1);
}

export const wrapLines = (lines: readonly string[], width: number): string[] =>
  lines.flatMap((line) => line.split('\n')).flatMap((line) => wrapLine(line, width));
