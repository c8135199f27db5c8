// Expands variables as a shell and Compose do, for `.env` and for probes.
import { ValueError } from './value-error.js';

export interface Variables {
  get(name: string): string | undefined;
  /** Told of a variable that is not set and has no default. It expands to nothing. */
  unset(name: string): void;
  /** `${NAME:?message}` gives the message for one that is not set, where it would fail. */
  readonly isLenient?: boolean;
}

const DEEPEST = 20;
/** The kernel takes no longer variable, and a few lines that each double the last would exhaust the memory. */
const LONGEST = 128 * 1024;

/** Takes `$NAME`, `${NAME}`, `${NAME:-default}`, `${NAME:+other}`, `${NAME:?message}`, those without the colon, and `$$`. */
export function expandVariables(text: string, variables: Variables, depth = 0): string {
  if (depth > DEEPEST) throw new ValueError('the variables are nested too deeply');
  const reference = /\$(?:(\$)|([A-Za-z_]\w*)|\{(\d*[A-Za-z_]\w*)(?:\}|(:?)([-+?]))|\{)/g;
  let result = '';
  let from = 0;
  for (let match = reference.exec(text); match; match = reference.exec(text)) {
    const [, dollar, bare, name = bare ?? '', colon, operator] = match;
    if (match[0] === '${') throw new ValueError('expected a name and a closing } after ${; write $$ for a dollar sign');
    const value = dollar ?? variables.get(name);
    result += text.slice(from, match.index);
    from = reference.lastIndex;
    if (operator) {
      const end = closingBrace(text, from);
      const word = text.slice(from, end);
      const isSet = value !== undefined && !(colon && value === '');
      if (operator === '?' && !isSet && !variables.isLenient)
        throw new ValueError(`${name} is not set${word && `: ${word}`}`);
      const takesWord = operator === '+' ? isSet : !isSet;
      result += takesWord ? expandVariables(word, variables, depth + 1) : (value ?? '');
      from = reference.lastIndex = end + 1;
    } else if (value === undefined) variables.unset(name);
    else result += value;
    if (result.length > LONGEST) throw new ValueError(`the value is longer than ${LONGEST / 1024} KiB`);
  }
  return result + text.slice(from);
}

function closingBrace(text: string, from: number): number {
  for (let at = from, open = 1; at < text.length; at++) {
    if (text[at] === '{') open++;
    else if (text[at] === '}' && --open === 0) return at;
  }
  throw new ValueError('a variable lacks its closing }');
}
