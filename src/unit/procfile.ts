// Reads a Procfile: a `name: command` line for each process.

import { BootwaveError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { quote } from '../base/strings.js';
import { firstFaults } from './diagnostic.js';
import { hasInvalidBytes, INVALID_BYTES, lookalike, tooManyLines } from './text.js';

export interface ProcfileEntry {
  readonly name: string;
  /** For a shell. */
  readonly command: string;
}

/** Throws one error that names every faulty line. Other readers pass over such a line, and a process then goes missing. */
export function parseProcfile(content: string, file: string): { entries: ProcfileEntry[]; warnings: string[] } {
  const entries = new Map<string, ProcfileEntry>();
  const [faults, warnings]: [string[], string[]] = [[], []];
  const excess = tooManyLines(content, LIMITS.tableLines);
  if (excess) throw new BootwaveError(`${file}: ${excess}`, 2);
  const lines = content.split(/\r\n?|\n/);
  for (let index = 0; index < lines.length; index++) {
    const place = `${file}:${index + 1}`;
    let line = (lines[index] as string).trim();
    if (line === '' || line.startsWith('#') || line.startsWith('//')) continue;
    while (/\s\\$/.test(line) && index + 1 < lines.length) line = line.slice(0, -1) + (lines[++index] as string).trim();
    const [, name, command = ''] = /^([A-Za-z0-9_][\w.-]{0,199})\s*:\s*(.*)$/s.exec(line) ?? [];
    if (hasInvalidBytes(line)) faults.push(`${place}: ${INVALID_BYTES}`);
    else if (name === undefined) faults.push(`${place}: expected "name: command", and got ${quote(line)}`);
    else if (command === '' || command.startsWith('#')) faults.push(`${place}: ${name} has no command`);
    else if (/[^\t -~\u0080-\uffff]/.test(command)) faults.push(`${place}: the command holds a control character`);
    else if (entries.has(name)) faults.push(`${place}: there is a second ${name}; give it another name`);
    else entries.set(name, { name, command });
    const odd = lookalike(command);
    if (odd) warnings.push(`${place}: ${odd}`);
  }
  if (entries.size + faults.length === 0)
    faults.push(`${file} names no process; expected lines such as "web: npm start"`);
  if (faults.length > 0) throw new BootwaveError(firstFaults(faults).join('\n'), 2);
  return { entries: [...entries.values()], warnings: firstFaults(warnings) };
}
