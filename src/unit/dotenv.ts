// Reads a project's `.env` as Compose and dotenv do. EnvironmentFile= has systemd's rules, which differ, and its own reader.

import { BootwaveError } from '../base/errors.js';
import { quote } from '../base/strings.js';
import { firstFaults } from './diagnostic.js';
import { hasInvalidBytes, INVALID_BYTES, lookalike, tooManyLines } from './text.js';
import { ValueError } from './value-error.js';
import { expandVariables } from './variables.js';

export interface Dotenv {
  /** Each variable that the file sets, with the value that counts: the caller's, where the caller has one. */
  readonly variables: ReadonlyMap<string, string>;
  readonly warnings: readonly string[];
}

type Environment = Readonly<Record<string, string | undefined>>;

/** What a file that is one of several sees of the others. */
export interface Layers {
  /** What earlier files have set. */
  readonly below?: ReadonlyMap<string, string>;
  /** What later files set. Those values count, so they are also the ones that this file's values are made from. */
  readonly above?: ReadonlyMap<string, string>;
  /** A variable that `${NAME:?}` insists on may be missing. */
  readonly isLenient?: boolean;
}

const HEAD = /^(?:export\s+)?(\w[\w.-]*)\s*(?:=|:(?=\s|$)|(?=#|$)())/;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', '\\': '\\', '"': '"', $: '$$' };

/** Throws for a line that cannot be read, as a service must not start with half of its settings. No message shows a value. */
export function parseDotenv(content: string, file: string, caller: Environment, layers: Layers = {}): Dotenv {
  const { below, above, isLenient } = layers;
  const variables = new Map<string, string>();
  const warnings: string[] = [];
  const excess = tooManyLines(content);
  if (excess) throw new BootwaveError(`${file}: ${excess}`, 2);
  const lines = content.split(/\r\n?|\n/);
  for (let index = 0; index < lines.length; index++) {
    const place = `${file}:${index + 1}`;
    const line = (lines[index] as string).trimStart();
    if (line === '' || line.startsWith('#')) continue;
    try {
      const [head, name = '', isBare] = HEAD.exec(line) ?? [];
      if (head === undefined) throw new ValueError(lookalike(line) ?? 'expected NAME=value');
      // A name alone passes the caller's variable on, which happens anyway.
      if (isBare !== undefined) continue;
      const written = readValue(line.slice(head.length), () => lines[++index]);
      if (hasInvalidBytes(written.text)) throw new ValueError(INVALID_BYTES);
      if (written.text.includes('\0')) throw new ValueError('a value cannot hold a NUL character');
      if (/^[\u2018\u201c].*[\u2019\u201d]$/.test(written.text) && !written.isQuoted)
        warnings.push(`${place}: ${lookalike(written.text)}`);
      const expand = (): string =>
        expandVariables(written.text, {
          get: (other) =>
            ownValue(caller, other) ??
            (other === name ? undefined : above?.get(other)) ??
            variables.get(other) ??
            below?.get(other),
          isLenient,
          unset: (other) =>
            warnings.push(
              `${place}: ${name} uses a variable that is not set, ${quote(other)}; to keep a $, put the value in single quotes`,
            ),
        });
      variables.set(name, ownValue(caller, name) ?? (written.isLiteral ? written.text : expand()));
    } catch (error) {
      throw error instanceof ValueError ? new BootwaveError(`${place}: ${error.message}`, 2) : error;
    }
  }
  return { variables, warnings: firstFaults(warnings) };
}

const ownValue = (environment: Environment, name: string): string | undefined =>
  Object.hasOwn(environment, name) ? environment[name] : undefined;

interface Written {
  readonly text: string;
  readonly isQuoted: boolean;
  /** Variables do not expand in it. */
  readonly isLiteral: boolean;
}

/** @param nextLine Gives more of the file, since a quoted value may span lines. */
function readValue(rest: string, nextLine: () => string | undefined): Written {
  const mark = /^\s*(["'`])/.exec(rest)?.[1];
  if (!mark) {
    const comment = rest.search(/\s#/);
    const text = (comment < 0 ? rest : rest.slice(0, comment)).trim().replaceAll('\\$', () => '$$');
    return { text, isQuoted: false, isLiteral: false };
  }
  const parts: string[] = [];
  let line = rest.slice(rest.indexOf(mark) + 1);
  let end = closingMark(line, mark);
  while (end < 0) {
    parts.push(line);
    const next = nextLine();
    if (next === undefined) throw new ValueError(`the ${mark} that opens the value is never closed`);
    line = next;
    end = closingMark(line, mark);
  }
  if (!ENDS_LINE.test(line.slice(end + 1)))
    throw new ValueError(`text follows the closing ${mark}; write \\${mark} for one within the value`);
  const body = [...parts, line.slice(0, end)].join('\n');
  const text =
    mark === '"'
      ? body.replace(/\\(.)/g, (sequence, letter: string) => ESCAPES[letter] ?? sequence)
      : body.replaceAll(`\\${mark}`, mark);
  return { text, isQuoted: true, isLiteral: mark !== '"' };
}

const ENDS_LINE = /^\s*(#|$)/;

function closingMark(line: string, mark: string): number {
  for (let at = 0; at < line.length; at++) {
    if (line[at] === mark) return at;
    // In 'C:\dir\' the last backslash escapes nothing.
    const isLastOfLiteral = mark !== '"' && line[at + 1] === mark && line.slice(at + 2).trim() === '';
    if (line[at] === '\\' && !isLastOfLiteral) at++;
  }
  return -1;
}
