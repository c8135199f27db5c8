// journalctl's patterns are PCRE's. Most of that is JavaScript's too, and this file respells or refuses the rest.
import { BootwaveError, messageOf } from '../base/errors.js';
import { quote } from '../base/strings.js';
import type { LogFilter } from './filter.js';

/** What goes between the brackets of a class. */
const CLASSES = new Map(
  Object.entries({
    '[:alpha:]': 'a-zA-Z',
    '[:digit:]': '0-9',
    '[:alnum:]': 'a-zA-Z0-9',
    '[:upper:]': 'A-Z',
    '[:lower:]': 'a-z',
    '[:space:]': '\\s',
    '[:blank:]': ' \\t',
    '[:xdigit:]': '0-9a-fA-F',
    '[:punct:]': '!-/:-@[-`{-~',
    '[:word:]': '\\w',
    '[:print:]': ' -~',
    '[:graph:]': '!-~',
    '[:cntrl:]': '\\x00-\\x1f\\x7f',
    '[:ascii:]': '\\x00-\\x7f',
    '\\h': ' \\t',
    '\\e': '\\x1b',
    '\\a': '\\x07',
  }),
);

/** Outside a class. */
const SPELLINGS = new Map(
  Object.entries({
    '\\A': '(?<![^])',
    '\\z': '(?![^])',
    '\\Z': '(?=\\n?(?![^]))',
    '\\h': '[ \\t]',
    '\\H': '[^ \\t]',
    '\\N': '[^\\n]',
    '\\R': '(?:\\r\\n|[\\n-\\r])',
    '\\e': '\\x1b',
    '\\a': '\\x07',
    // It only moves the start of the match, and all that is asked here is whether there is one.
    '\\K': '',
    '(?P<': '(?<',
  }),
);

/** A quotation, a class, the start of a named group, a reference to one, or an escape. */
const TOKEN = /\\Q(.*?)(?:\\E|$)|\[(\^?)(\]?(?:\[:\w+:\]|\\.|[^\]\\])*)\]|\(\?P<|\(\?P=(\w+)\)|\\x\{|\\./gs;

/** JavaScript would take any other letter after a backslash for the letter itself, and `\x{41}` for 41 of them. */
function checked(token: string): string {
  if (/^\\((?![bBcdDfknpPrsStuvwWx])[a-zA-Z]|x\{)$/.test(token)) throw new Error(`${token} is not supported`);
  return token;
}

function respelt(token: string, quoted?: string, negation?: string, members?: string, group?: string): string {
  if (quoted !== undefined) return quoted.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  if (group !== undefined) return `\\k<${group}>`;
  if (members === undefined) return SPELLINGS.get(token) ?? checked(token);
  const inside = members.replace(/\[:\w+:\]|\\./gs, (member) => CLASSES.get(member) ?? checked(member));
  return `[${negation}${inside.replace(/^\]/, '\\]')}]`;
}

export function patternOf({ pattern, caseSensitive }: LogFilter): RegExp | undefined {
  if (pattern === undefined) return undefined;
  const [front = '', letters = ''] = /^\(\?([ims]+)\)/.exec(pattern) ?? [];
  const flags = new Set(letters);
  if (!(caseSensitive ?? /\p{Lu}/u.test(pattern))) flags.add('i');
  if (/\\p\{/i.test(pattern)) flags.add('u');
  try {
    return new RegExp(pattern.slice(front.length).replace(TOKEN, respelt), [...flags].join(''));
  } catch (error) {
    const reason = messageOf(error).replace(/^Invalid regular expression: .*: (.*)$/s, (_, last) => last.toLowerCase());
    throw new BootwaveError(`${quote(pattern)} is not a pattern: ${reason}`, 2);
  }
}
