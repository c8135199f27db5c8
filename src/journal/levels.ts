const LESS_THAN = 60;

/** Splits lines into runs of one priority, and takes the `<3>` and the like off the front of each line. */
export function byLevel(lines: Buffer, usual: number): (readonly [priority: number, lines: Buffer])[] {
  // Looking for the one byte is far quicker than for the pair, and settles it for most floods.
  if (lines[0] !== LESS_THAN && !(lines.includes(LESS_THAN) && lines.includes('\n<'))) return [[usual, lines]];
  const runs: { readonly priority: number; text: string }[] = [];
  for (const line of lines.toString('latin1', 0, lines.length - 1).split('\n')) {
    const isPrefixed = /^<[0-7]>/.test(line);
    const priority = isPrefixed ? Number(line[1]) : usual;
    if (runs.at(-1)?.priority !== priority) runs.push({ priority, text: '' });
    (runs.at(-1) as { text: string }).text += `${isPrefixed ? line.slice(3) : line}\n`;
  }
  return runs.map(({ priority, text }) => [priority, Buffer.from(text, 'latin1')]);
}
