import { ValueError } from './value-error.js';

export interface Word {
  readonly text: string;
  /** As written, with its quotes and backslashes. */
  readonly raw: string;
}

export interface WordSyntax {
  /** `c`: `\n`, `\x41` and the like. `literal`: a backslash takes the next character as it is. `kept`: it stays too, for `splitOnColons`. */
  readonly escapes: 'c' | 'literal' | 'kept';
  /** Takes an open quote or a last backslash without complaint. */
  readonly lenient?: boolean;
  /** Called for an escape that C does not have, which is then kept as written. Without it, that is an error. */
  readonly onUnknownEscape?: (sequence: string) => void;
}

const isSpace = (character: string | undefined): boolean =>
  character === ' ' || character === '\t' || character === '\n' || character === '\r';

export const splitOnSpace = (text: string): string[] => text.match(/[^ \t\r\n]+/g) ?? [];

/** Splits on white space. Quotes may open and close anywhere in a word. Words before a fault are still yielded. */
export function splitWords(text: string, syntax: WordSyntax): Iterable<Word> {
  return /["'\\]/.test(text) ? splitQuoted(text, syntax) : splitOnSpace(text).map((raw) => ({ text: raw, raw }));
}

function* splitQuoted(text: string, syntax: WordSyntax): Generator<Word> {
  for (let at = 0; at < text.length; at++) {
    if (isSpace(text[at])) continue;
    const start = at;
    let word = '';
    let quote: string | undefined;
    while (at < text.length && (quote || !isSpace(text[at]))) {
      const character = text[at] as string;
      if (character === '\\') {
        const [value, length] = readEscape(text, at, syntax);
        word += value;
        at += length;
        continue;
      }
      if (character === quote) quote = undefined;
      else if (!quote && (character === '"' || character === "'")) quote = character;
      else word += character;
      at++;
    }
    if (quote && !syntax.lenient) throw new ValueError(`a ${quote} is never closed`);
    yield { text: word, raw: text.slice(start, at) };
  }
}

/** The fields of a word whose escapes were kept. A backslash takes the next character as it is, a colon too. */
export const splitOnColons = (word: string): string[] =>
  Array.from(`${word}:`.matchAll(/((?:\\.|[^:\\])*):/gs), ([, field = '']) => field.replace(/\\(.)/gs, '$1'));

/** Resolves C escapes in a value that is not split. */
export function unescapeC(text: string): string {
  let result = '';
  for (let at = 0; at < text.length; ) {
    const [value, length] = text[at] === '\\' ? readEscape(text, at, { escapes: 'c' }) : [text[at], 1];
    result += value;
    at += length;
  }
  return result;
}

const SIMPLE_ESCAPES: Readonly<Record<string, string>> = {
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  s: ' ',
  '\\': '\\',
  '"': '"',
  "'": "'",
};

/** A run of byte escapes is read as one, since several may make one UTF-8 character. */
const BYTES = /(?:\\x(?!00)[0-9a-fA-F]{2}|\\(?!000)[0-3][0-7]{2})+/y;
const CODE_POINT = /\\u([0-9a-fA-F]{4})|\\U([0-9a-fA-F]{8})/y;

function readEscape(text: string, at: number, syntax: WordSyntax): [value: string, length: number] {
  const next = text[at + 1];
  if (syntax.escapes !== 'c') {
    if (next === undefined && !syntax.lenient) throw new ValueError('it ends in a backslash');
    return [syntax.escapes === 'kept' ? text.slice(at, at + 2) : (next ?? ''), 2];
  }
  const simple = SIMPLE_ESCAPES[next ?? ''];
  if (simple) return [simple, 2];

  BYTES.lastIndex = at;
  const run = BYTES.exec(text)?.[0];
  if (run) {
    const bytes = run
      .split('\\')
      .slice(1)
      .map((part) => (part.startsWith('x') ? Number.parseInt(part.slice(1), 16) : Number.parseInt(part, 8)));
    return [Buffer.from(bytes).toString(), run.length];
  }
  CODE_POINT.lastIndex = at;
  const match = CODE_POINT.exec(text);
  const codePoint = Number.parseInt(match?.[1] ?? match?.[2] ?? '0', 16);
  if (match && codePoint > 0 && codePoint <= 0x10ffff) return [String.fromCodePoint(codePoint), match[0].length];

  const sequence = `\\${next ?? ''}`;
  if (!syntax.onUnknownEscape) throw new ValueError(`${sequence} is not an escape; write \\\\ for a backslash`);
  syntax.onUnknownEscape(sequence);
  return [sequence, 2];
}
